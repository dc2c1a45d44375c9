"""The Viterbi decoder.

Numba does not vectorise its inner loop well, and 64-QAM would then be too slow for real time. So compiled
code gets that loop in LLVM's vector operations, which suit any processor. A test holds the two together.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from phy.modem.coding import OUTPUTS, STATES
from phy.modem.jit import Bits, Floats, kernel

_HALF = STATES // 2
# Both polynomials have their end bits set, so one pair of signs serves a butterfly's four branches.
_SIGNS = 1 - 2 * OUTPUTS[:, :STATES:2].astype(np.int16)
# Metrics are 16-bit words that may wrap round. With these, no two are ever half the range apart.
_MEAN_SOFT, _MOST_SOFT, _UNLIKELY = 128.0, 700.0, -12_000

Words = NDArray[np.int16]
Choices = NDArray[np.int64]


@kernel
def viterbi(soft: Floats) -> Bits:
    """The likeliest bits, tail included. `soft` has a value for each coded bit, positive for a 0."""
    choices = np.empty(len(soft) // 2, np.int64)
    _fill_choices(_rounded(soft), choices)
    bits, state = np.empty(len(choices), np.uint8), 0
    for step in range(len(choices) - 1, -1, -1):
        bits[step] = state & 1
        state = state >> 1 | (int(choices[step]) >> ((state >> 1) + (state & 1) * _HALF) & 1) * _HALF
    return bits


@kernel
def _rounded(soft: Floats) -> Words:
    total, most, words = np.float32(1e-30), np.float32(_MOST_SOFT), np.empty(len(soft), np.int16)
    for index in range(len(soft)):
        total += abs(soft[index])
    scale = np.float32(_MEAN_SOFT * len(soft) / total)
    for index in range(len(soft)):
        value = scale * soft[index]
        words[index] = most if value > most else value if value > -most else -most
    return words


def _fill_choices(soft: Words, choices: Choices) -> None:
    """A word for each step, with a bit for each state whose survivor came from the upper half of the states.
    The even states have the low half of the word."""
    metrics = np.array([0] + [_UNLIKELY] * (STATES - 1), np.int16)
    for step in range(len(choices)):
        branch = soft[2 * step] * _SIGNS[0] + soft[2 * step + 1] * _SIGNS[1]
        branches = np.array([branch, -branch])
        from_lower, from_upper = metrics[:_HALF] + branches, metrics[_HALF:] - branches
        is_upper = from_lower - from_upper < 0
        metrics = np.where(is_upper, from_upper, from_lower).T.ravel()
        choices[step] = np.packbits(is_upper, bitorder="little").view("<i8")[0]


_METRICS = ir.VectorType(ir.IntType(16), _HALF)


def _lanes(places: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)


def _survivors(builder: Any, from_lower: Any, from_upper: Any) -> tuple[Any, Any]:
    is_upper = builder.icmp_signed("<", builder.sub(from_lower, from_upper), ir.Constant(_METRICS, None))
    word = builder.zext(builder.bitcast(is_upper, ir.IntType(_HALF)), ir.IntType(STATES))
    return builder.select(is_upper, from_upper, from_lower), word


def _emit_loop(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    soft, choices = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    halves = [
        cgutils.alloca_once_value(builder, ir.Constant(_METRICS, [first] + [_UNLIKELY] * (_HALF - 1)))
        for first in (0, _UNLIKELY)
    ]
    with cgutils.for_range(builder, choices.nitems) as loop:
        first_bit, terms = builder.add(loop.index, loop.index), []
        for offset, signs in enumerate(_SIGNS.tolist()):
            value = builder.load(builder.gep(soft.data, [builder.add(first_bit, first_bit.type(offset))]))
            lane = builder.insert_element(ir.Constant(_METRICS, None), value, ir.IntType(32)(0))
            spread = builder.shuffle_vector(lane, lane, _lanes([0] * _HALF))
            terms.append(builder.mul(spread, ir.Constant(_METRICS, signs)))
        branch, (lower, upper) = builder.add(*terms), map(builder.load, halves)
        even, even_word = _survivors(builder, builder.add(lower, branch), builder.sub(upper, branch))
        odd, odd_word = _survivors(builder, builder.sub(lower, branch), builder.add(upper, branch))
        word = builder.or_(even_word, builder.shl(odd_word, odd_word.type(_HALF)))
        builder.store(word, builder.gep(choices.data, [loop.index]))
        for first, half in zip((0, _HALF), halves, strict=True):
            places = [state // 2 + state % 2 * _HALF for state in range(first, first + _HALF)]
            builder.store(builder.shuffle_vector(even, odd, _lanes(places)), half)
    return context.get_dummy_value()


def _typed_loop(_: Any, soft: Any, choices: Any) -> Any:
    return types.void(soft, choices), _emit_loop


_vector_loop = intrinsic(_typed_loop)
overload(_fill_choices, strict=False)(lambda soft, choices: lambda soft, choices: _vector_loop(soft, choices))
