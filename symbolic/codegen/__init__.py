"""From a symbolic step to the source text of its kernel."""
