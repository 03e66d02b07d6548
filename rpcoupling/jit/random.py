"""Normal variates from a counter: Philox4x32-10 (Salmon et al., 2011), then Box-Muller.

A pair of normals is a pure function of (key, path, step, block). So nothing depends on threads,
chunks or workers, and a kernel can skip the variates that it does not need.
"""

import math
import secrets
from typing import Any

import numpy as np

from rpcoupling.jit.cache import inlined
from rpcoupling.jit.elementary import SIGN, log_of_normal_float, sin_and_cos_near_zero
from rpcoupling.jit.lanes import Index, Rows
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Bits, Real, instruction, where
from symbolic.errors import whole_number

_LOW = 0xFFFFFFFF
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)


def chosen_seed(seed: Any) -> int:
    """The user's seed, checked, or a fresh one that can be reported back."""
    return secrets.randbits(63) if seed is None else whole_number("seed", seed, least=0)


def stream_key(seed: int, *purpose: int) -> int:
    """A Philox key, as an int64. Each seed and purpose gives an unrelated stream."""
    state = np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64)
    return int(state.view(np.int64)[0])


def philox(counter: tuple[Bits, Bits, Bits, Bits], key: Bits) -> tuple[Bits, Bits]:
    """Four 32-bit words in, and four out, as two halves with the earlier word low.

    Each word sits in the low half of a lane. The high half holds leftovers, which the multiplier
    ignores, so they are cleared only at the end.
    """
    a, b, c, d = counter
    keys = key, key >> 32
    for _ in range(10):
        first, second = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        a, b, c, d = (second >> 32) ^ b ^ keys[0], second, (first >> 32) ^ d ^ keys[1], first
        keys = keys[0] + _KEY_STEPS[0], keys[1] + _KEY_STEPS[1]
    return (a & _LOW) | (b << 32), (c & _LOW) | (d << 32)


def box_muller(radial: Bits, angular: Bits) -> tuple[Real, Real]:
    """Two independent normals. The uniforms have 52 bits, so the tails end at 8.57."""
    radius = instruction("sqrt", -2.0 * log_of_normal_float(_uniform(radial, 0.0)))
    sine, cosine = sin_and_cos_near_zero((_uniform(angular, 0.5) * (math.pi / 2)).rounded)
    # That is a quarter of the circle. Two spare bits reflect it onto the rest.
    near, far = radius * sine, ((radius * cosine).bits ^ ((angular << 62) & SIGN)).real
    swap = (angular & 1).differs(0)
    return where(swap, near, far), where(swap, far, near)


def _uniform(bits: Bits, shift: float) -> Real:
    """From the top 52 bits: a uniform variate strictly inside (-shift, 1 - shift)."""
    return ((bits >> 12) | Real.of(1.0).bits).real - 1.0 - shift + 2.0**-53


@inlined
def draw_normals(lanes: int, out: Any, key: int, first_path: int, step: int, block: int) -> None:
    """Fill two rows with standard normals. Lane i is path `first_path + i`.

    `step` and `block` are 32-bit. Two passes keep each within the registers, and beat one.
    """
    _draw_bits(lanes, out, key, first_path, step, block)
    _to_normals(lanes, out)


@lanewise(width=64)
def _draw_bits(out: Rows, key: Index, first_path: Index, step: Index, block: Index) -> None:
    path = out.lane_numbers() + first_path.bits
    radial, angular = philox((path, step.bits, path >> 32, block.bits), key.bits)
    out[0], out[1] = radial.real, angular.real


@lanewise
def _to_normals(out: Rows) -> None:
    out[0], out[1] = box_muller(out[0].bits, out[1].bits)
