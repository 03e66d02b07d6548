"""Questions that take many runs to answer: distances and orders."""
