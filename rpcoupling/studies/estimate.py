from rpcoupling.estimates.estimate import Estimate, Level, Levels  # noqa: F401  (in stored pickles)
