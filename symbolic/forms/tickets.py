"""Tables and large arrays are data. Among a run's parameters, each is one float: its ticket.

A ticket is a digest of the data, so it means the same in every process that holds them.
"""

import threading
from hashlib import blake2b
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
D = TypeVar("D", bound="Data")

_living: WeakValueDictionary[float, "Data"] = WeakValueDictionary()
_lock = threading.Lock()


class Data:
    """The floats that a kernel reads. Make them with `of`, so that equal data are one object."""

    #: What a kernel is compiled for. All else about the data may change between runs.
    form: tuple[int, ...] = ()

    def __init__(self, packed: Floats) -> None:
        self.packed = np.array(packed, dtype=np.float64).ravel()
        self.packed.flags.writeable = False
        digest = blake2b(self.packed.data, digest_size=8, person=repr(self.form).encode()[:16])
        self.ticket = float(int.from_bytes(digest.digest(), "little") >> 12)

    @classmethod
    def of(cls: type[D], *arguments: Any) -> D:
        data = cls(*arguments)
        with _lock:
            return _living.setdefault(data.ticket, data)  # type: ignore[return-value]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.packed,)


def redeemed(ticket: Any) -> Any:
    """The data of a ticket, or of an array that repeats one. Somebody must be holding them."""
    return _living[float(np.asarray(ticket).flat[0])]
