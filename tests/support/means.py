"""The statistical check that tests share."""

import numpy as np


def has_mean(samples, expected, bias=0):
    """Within 4.5 standard errors, beyond the `bias` that a scheme is allowed."""
    return abs(samples.mean() - expected) < bias + 4.5 * samples.std() / np.sqrt(samples.size)
