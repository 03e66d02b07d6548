"""What the benchmarks share."""

import time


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
