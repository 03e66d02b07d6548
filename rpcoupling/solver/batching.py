"""Split a job among threads or workers, and gather its paths."""

import math
from typing import Any

import numpy as np

from rpcoupling.arguments import require_memory
from rpcoupling.jit.blocks import LANES
from rpcoupling.parallel import map_ranges, thread_count
from rpcoupling.progress import Progress
from rpcoupling.solver.failures import Failures, SimulationError
from rpcoupling.solver.job import Job, Outcome
from rpcoupling.solver.occurrences import Events
from rpcoupling.solver.paths import Paths
from symbolic.errors import one_of

FAILURE_MODES = ("raise", "nan")

# So little work is done before threads or a progress bar could be set up.
_WORK_OF_A_MOMENT = 10**7


def require_room(job: Job, paths: int, copies: int = 1) -> None:
    times, states = job.schedule.size, job.problem.program.states
    require_memory(
        f"The output, of {paths:,} paths at {times:,} times,",
        copies * paths * times * states,
        "Use save='final' or a list of times, take fewer paths, or stream with rp.expectation.",
    )


def run_job(
    job: Job,
    paths: int,
    seed: int | None,
    *,
    threads: int | None,
    executor: Any,
    on_failure: str,
    progress: bool | None,
) -> Paths:
    one_of("on_failure", on_failure, FAILURE_MODES)
    require_room(job, paths)
    steps, problem = job.schedule.grid.steps, job.problem
    is_usual = threads is None and executor is None and progress is None
    if is_usual and paths <= LANES and paths * steps * job.work_a_step < _WORK_OF_A_MOMENT:
        x, failures, events = job.run(0, paths)
    else:
        x, failures, events = _gathered(job, paths, threads, executor, progress)
    times, scheme = job.schedule.times(), problem.program.scheme
    return checked(
        Paths(times, x, problem.names, seed, failures, events, scheme, steps), on_failure
    )


def _gathered(job: Job, paths: int, threads: int | None, executor: Any, progress: Any) -> Outcome:
    x = np.empty((paths, job.schedule.size, job.problem.program.states))
    steps, found, happened, first = job.schedule.grid.steps, [], [], 0
    with Progress(progress, paths * steps, "steps") as bar:

        def arguments(first: int, last: int) -> tuple[Any, ...]:
            shared = (x[first:last], bar.add) if executor is None else ()
            return job.of_paths(first, last), first, last, *shared

        for saved, failures, events in map_ranges(
            Job.run,
            paths,
            _balanced(job.paths_a_task(), paths, thread_count(threads)),
            threads=threads,
            executor=executor,
            arguments=arguments,
        ):
            if executor is not None:
                x[first : first + len(saved)] = saved
                bar.add(len(saved) * steps)
            found.append(failures)
            happened.append(events)
            first += len(saved)
    return Outcome(x, Failures.joined(found), Events.joined(happened))


def _balanced(size: int, paths: int, workers: int) -> int:
    """A task size of at most `size` that gives each worker as many tasks, unless one will do."""
    if paths <= size:
        return size
    tasks = workers * math.ceil(paths / size / workers)
    return LANES * math.ceil(paths / tasks / LANES)


def checked(result: Paths, on_failure: str) -> Paths:
    if result.failures and on_failure == "raise":
        raise SimulationError(
            f"{len(result.failures):,} of {len(result.x):,} paths failed. "
            f"{result.failures.explained()} With on_failure='nan' the run returns, and marks them.",
            result.failures,
            result,
        )
    return result
