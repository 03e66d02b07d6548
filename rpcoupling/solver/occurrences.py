"""What each event did on each path."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rpcoupling.arguments import Floats, Integers
from symbolic.errors import ModelError, shown


class UnknownEvent(ModelError, KeyError):
    __str__ = ModelError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Occurrences:
    """One event, with an entry for each path."""

    #: How often it happened. For a reflection, the steps in which it pushed.
    count: Integers
    #: When it first did, or infinity.
    first: Floats
    #: For a reflection, how far it moved the path in all.
    push: Floats | None = None
    #: All its times, path after path, if they were kept.
    log: Floats | None = None

    @property
    def times(self) -> list[Floats]:
        """An array of times for each path."""
        if self.log is None:
            raise ModelError(
                "This event has no .times: they are kept with save='all', and never for a "
                "reflection, which touches its wall infinitely often. Use .count and .first."
            )
        return np.split(self.log, np.cumsum(self.count)[:-1])

    def __repr__(self) -> str:
        share, mean = np.mean(self.count > 0), np.mean(self.count)
        return f"<Occurrences on {share:.1%} of {len(self.count):,} paths, {mean:.4g} a path>"


class Events(Mapping[str, Occurrences]):
    """`Occurrences` by the event's name."""

    __hash__ = object.__hash__  # so that an empty one can be a field's default

    def __init__(self, by_name: Mapping[str, Occurrences] | None = None) -> None:
        self._by_name = dict(by_name or {})

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        """Of consecutive ranges of paths."""
        if len(parts) == 1:
            return parts[0]

        def whole(name: str) -> Occurrences:
            columns = zip(*(vars(part[name]).values() for part in parts), strict=True)
            return Occurrences(*(None if c[0] is None else np.concatenate(c) for c in columns))  # type: ignore[arg-type]

        return cls({name: whole(name) for name in parts[0]})

    def __getitem__(self, name: str) -> Occurrences:
        if name not in self._by_name:
            raise UnknownEvent(f"There is no event {shown(name)}; the run has {list(self)}.")
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return repr(self._by_name)


NO_EVENTS = Events()
