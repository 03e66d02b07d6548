"""Questions that take many runs to answer: distances, orders and expectations."""
