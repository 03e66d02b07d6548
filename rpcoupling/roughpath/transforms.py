"""Paths made from other paths: coarser ones, ones with time as a channel, and lead-lag ones."""

from collections.abc import Callable

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.roughpath.basis import expansion, noise_words, projection, tensor_size, word_row
from rpcoupling.roughpath.chen import merge_steps, merge_time_areas
from rpcoupling.roughpath.columns import word_columns
from rpcoupling.roughpath.inputs import require_finite
from rpcoupling.roughpath.record import Held, Record
from rpcoupling.roughpath.signatures import require_room, window_signatures
from symbolic.lie.lyndon import lyndon_count, lyndon_words


def coarsened(path: Record, m: int, level: int, threads: int | None) -> Record:
    held, m = path.held, max(1, min(m, path.shape[1]))
    if level <= 2:
        merged = Held(*merge_steps(held.increments, held.areas, m, level, threads))
    else:
        merged = _merge_augmented(path, m, level, threads)
    if held.time_areas is not None:
        time_areas = merge_time_areas(path.t, held.increments, held.time_areas, m, threads)
        merged = merged._replace(time_areas=time_areas)
    for array in (merged.increments, merged.areas, merged.augmented, merged.time_areas):
        if array is not None:
            require_finite("A merged step", array)
    coarse = _on_times(
        path,
        merged._replace(origin=held.origin),
        lambda t: np.concatenate([t[..., :-1:m], t[..., -1:]], axis=-1),
        lambda steps: -(-steps // m),
    )
    return coarse._replace(level=level)


def _merge_augmented(path: Record, m: int, level: int, threads: int | None) -> Held:
    paths, steps, dim = path.shape
    depth = min(level, max(path.level, 1 if path.held.time_areas is None else 2))
    require_room(dim + 1, level, paths * -(-steps // m), log=True, threads=threads)
    lie = path.coordinates(lyndon_words(dim + 1, depth))
    merged = window_signatures(lie, dim + 1, depth, m, level, log=True, threads=threads)
    return Held.of_augmented(merged, dim)


def _on_times(
    path: Record, held: Held, new_times: Callable[[Floats], Floats], new_steps: Callable
) -> Record:
    """`path` with the steps in `held`, whose times and number follow from its own."""
    if path.held.times is not None:
        times, lengths = new_times(path.held.times), new_steps(path.held.lengths)
        held = held._replace(times=times, lengths=lengths)
    return path._replace(t=new_times(path.t), held=held, seed=None).settled()


def with_time(path: Record) -> Record:
    (paths, _, dim), held = path.shape, path.held
    if path.level > 2:
        assert held.augmented is not None
        timed = Held.of_augmented(_with_time_twice(held.augmented, dim + 1, path.level), dim + 1)
    else:
        words = lyndon_words(dim + 1, path.level)
        areas = path.coordinates(words[dim + 1 :]) if path.level == 2 else None
        timed = Held(path.coordinates(words[: dim + 1]), areas)
    if path.level == 2 and held.time_areas is not None:
        timed = timed._replace(time_areas=np.insert(held.time_areas, 0, 0.0, axis=2))
    origin = np.zeros((paths, 1, dim)) if held.origin is None else held.origin
    origin = np.insert(origin, 0, 0.0, axis=2)
    origin[:, 0, 0] = path.times[:, 0]
    timed = timed._replace(origin=origin, times=held.times, lengths=held.lengths)
    clock = "t"
    while clock in (path.names or ()):
        clock += "_"
    return path._replace(held=timed, seed=None, names=path.names and (clock, *path.names))


def _with_time_twice(augmented: Floats, letters: int, level: int) -> Floats:
    """The same Lie elements over one more letter, with 0 and 1 both standing for time."""
    paths, steps, _ = augmented.shape
    floats = paths * steps * (tensor_size(letters, level) + 2 * lyndon_count(letters + 1, level))
    require_memory("The steps with time", floats, "Take fewer paths.")
    tensor = np.zeros((tensor_size(letters, level), paths, steps))
    for row, column, weight in zip(*expansion(letters, level), strict=True):
        tensor[row] += weight * augmented[:, :, column]
    updates, rows = projection(letters + 1, level)
    terms = {
        row: tensor[word_row(tuple(max(letter - 1, 0) for letter in word), letters)]
        for row, word in zip(rows, lyndon_words(letters + 1, level), strict=True)
    }
    for target, source, weight in zip(*updates, strict=True):
        terms[target] = terms[target] + weight * terms[source]
    return np.stack(list(terms.values()), axis=2)


def lead_lag(path: Record) -> Record:
    """Each step is taken twice, in half of its time: by the lead channels, then by the lag ones."""
    (paths, steps, dim), level = path.shape, path.level
    has_time = level > 2
    width = lyndon_count(2 * dim + has_time, level)
    require_memory("The lead-lag path", 4 * paths * steps * width, "Take fewer paths.")
    words = lyndon_words(dim + 1, level) if has_time else noise_words(dim, level)
    lie = path.coordinates(words)
    lie *= [0.5 ** word.count(0) for word in words]
    if has_time:
        columns = word_columns(2 * dim, level)
    else:
        columns = {word: column for column, word in enumerate(noise_words(2 * dim, level))}
    doubled = np.zeros((paths, 2 * steps, width))
    for half in (0, 1):
        moved = [tuple(letter and letter + half * dim for letter in word) for word in words]
        doubled[:, half::2, [columns[word] for word in moved]] = lie
    if has_time:
        held = Held.of_augmented(doubled, 2 * dim)
    else:
        areas = doubled[:, :, 2 * dim :].copy() if level == 2 else None
        held = Held(np.ascontiguousarray(doubled[:, :, : 2 * dim]), areas)
    if path.held.origin is not None:
        held = held._replace(origin=np.tile(path.held.origin, 2))
    names = tuple(f"{name} {side}" for side in ("lead", "lag") for name in path.names or ())
    return _on_times(path, held, _with_midpoints, lambda n: 2 * n)._replace(names=names or None)


def _with_midpoints(t: Floats) -> Floats:
    halved = np.repeat(t, 2, axis=-1)[..., :-1].copy()
    halved[..., 1::2] += np.diff(t) / 2
    return halved
