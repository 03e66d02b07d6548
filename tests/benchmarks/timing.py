"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

_SERVER = """
import json, sys
for line in sys.stdin:
    result = None
    exec(json.loads(line))
    print(json.dumps(result), flush=True)
"""


class Checkout:
    """A process that imports the library from `folder`, or from this clone, and runs statements."""

    def __init__(self, folder, setup):
        here = Path(__file__).resolve().parent
        folder = Path(folder).resolve() if folder else here.parents[1]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVER],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, here)))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._run(setup)

    def call(self, statement):
        return partial(self._run, statement)

    def value(self, expression):
        return self._run(f"result = {expression}")

    def _run(self, statement):
        print(json.dumps(statement), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_times(calls, rounds=5):
    """The least wall time of each named call, after one to compile it.

    Calls take turns, so that a slow spell of the machine falls on all of them.
    """
    times = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            times[name].append(seconds(call))
    return {name: min(found[1:]) for name, found in times.items()}


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
