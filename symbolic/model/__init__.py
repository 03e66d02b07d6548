"""The checked model, and what is derived from it."""

from symbolic.model.record import Model as Model  # stored pickles name it here
