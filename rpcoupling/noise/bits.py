"""Random bits from a counter: Philox4x32-7 (Salmon, Moraes, Dror and Shaw, 2011).

They are a pure function of a key, a path and two numbers. So nothing depends on threads, chunks or
workers, a kernel can skip what it does not need, and lanes may run along time as well as paths.
"""

import hashlib
import secrets
from typing import Any

from rpcoupling.jit.vectors import Bits, Word
from symbolic.errors import whole_number

# The fewest with which its authors found it to pass all of TestU01's BigCrush.
_ROUNDS = 7
_LOW = 0xFFFFFFFF
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)


def chosen_seed(seed: Any) -> int:
    """The user's seed, checked, or a fresh one that can be reported back."""
    return secrets.randbits(63) if seed is None else whole_number("seed", seed, least=0)


def stream_key(seed: int, *purpose: int) -> int:
    """A Philox key, as an int64. Each seed and purpose gives an unrelated stream."""
    name = " ".join([f"{number:x}" for number in (seed, *purpose)])
    digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def random_words(key: Bits, path: Bits, position: Bits, number: Bits) -> tuple[Word, ...]:
    """Four words. `position` and `number` count by their low 32 bits."""
    return philox((path, position, path >> 32, number), key)


def philox(counter: tuple[Bits, Bits, Bits, Bits], key: Bits) -> tuple[Word, ...]:
    """Each word sits in the low half of a lane. The multiplier ignores the leftovers above it."""
    a, b, c, d = counter
    keys = key, key >> 32
    for _ in range(_ROUNDS):
        first, second = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        a, b, c, d = (second >> 32) ^ b ^ keys[0], second, (first >> 32) ^ d ^ keys[1], first
        keys = keys[0] + _KEY_STEPS[0], keys[1] + _KEY_STEPS[1]
    return a.low_word, b.low_word, c.low_word, d.low_word
