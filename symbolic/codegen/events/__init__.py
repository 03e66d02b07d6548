"""From a model's events to the parts of a program that serve them."""
