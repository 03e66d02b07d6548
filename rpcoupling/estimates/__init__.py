"""Means of payoffs, by plain and by multilevel Monte Carlo."""
