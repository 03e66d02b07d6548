"""What a model's brackets say about it, and what steps of the log-ODE scheme do with them."""
