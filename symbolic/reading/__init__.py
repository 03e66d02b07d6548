"""From what users write to clean expressions."""
