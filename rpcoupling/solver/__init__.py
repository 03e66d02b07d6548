"""Run a compiled step over many paths and steps."""
