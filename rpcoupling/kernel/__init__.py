"""What is compiled: the loop over paths and steps, moves, and sub-steps."""
