import os
import signal
import tempfile

from hypothesis import settings

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

os.environ.setdefault("MPLBACKEND", "Agg")

# A shell's background job ignores Ctrl-C, so the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Workers and subprocesses inherit one scratch cache, and the user's own is left alone.
if "RPCOUPLING_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="rpcoupling-tests-", ignore_cleanup_errors=True)
    os.environ["RPCOUPLING_CACHE"] = _cache.name
