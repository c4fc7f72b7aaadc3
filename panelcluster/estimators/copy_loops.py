"""The compiled loops of the search for near-copies, which must look at every pair of units.

A correlation over each pair's common periods would take minutes for 30,000 funds. So a pair is
first screened by the signs of its residuals, 64 periods to an instruction, and the correlation is
computed only if the signs agree about as often as those of copies do.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from panelcluster._compiling import compiled, compiled_as, helper
from panelcluster._typing import FloatArray, IntArray

Rows = NDArray[np.float32]
Bits = NDArray[np.uint64]

# The screen reads this many 64-bit words, or 512 periods, before it decides whether to go on. That
# is enough to set aside nearly every unrelated pair at the first look.
_WORDS = 8
# Only residuals of at least the median size count in the screen, which is 0.6745 standard
# deviations. Copies can differ in the signs of small residuals, because of rounding and fees.
_LARGE = 0.67
# A pair is set aside when it has this many standard errors more opposite signs than copies have.
_STANDARD_ERRORS = 3.0
# The screen keeps its two counts in one integer. This mask selects the first of them.
_LOWER_BITS = 2**32 - 1


def packed_signs(rows: Rows) -> Bits:
    """Which standardized residuals are large, and which are negative, with one bit for each.

    The shape is (units, looks, 2 × words): a look has the words for size and then those for sign.
    Runs of eight periods are dealt out to the looks in turn, so that each covers the whole sample.
    """
    n_units, n_periods = rows.shape
    n_looks = -(-n_periods // (64 * _WORDS))
    packed = np.zeros((n_units, 2, n_looks * 8 * _WORDS), np.uint8)
    for kind, flags in enumerate([np.abs(rows) >= _LARGE, rows < 0]):
        packed[:, kind, : -(-n_periods // 8)] = np.packbits(flags, axis=1)
    dealt = packed.reshape(n_units, 2, 8 * _WORDS, n_looks).transpose(0, 3, 1, 2)
    return np.ascontiguousarray(dealt).reshape(n_units, n_looks, -1).view(np.uint64)


def most_opposite_signs(correlation: float, n_periods: int) -> IntArray:
    """For 0, 1, 2, ... periods in which both residuals are large, how many may differ in sign.

    Two elliptically distributed series with correlation ρ differ in sign with probability
    arccos(ρ) / π. Large values do so far less often, so this limit is a generous one.
    """
    rate, counts = math.acos(correlation) / math.pi, np.arange(n_periods + 1)
    errors = np.sqrt(counts * rate * (1 - rate))
    return (counts * rate + _STANDARD_ERRORS * errors).astype(np.intp)


@compiled
def correlate_pairs(
    rows: Rows,
    signs: Bits,
    first_looks: Bits,
    units: IntArray,
    others: IntArray,
    most_opposite: IntArray,
    lowest: float,
    found: FloatArray,
) -> int:
    """Find the pairs of one of `units` and one of `others` that correlate by `lowest` or more.

    Each such pair gets a row of `found`, which holds the two units, their correlation and their
    number of common periods. The number of these rows is returned. `first_looks` repeats the first
    look of each of `units`, as a column.
    """
    n_found, n_looks, slack = 0, signs.shape[1], 0
    # A straight line above the limits lets `_any_may_pass` do without looking them up.
    for n_large in range(len(most_opposite[: 64 * _WORDS + 1])):
        slack = max(slack, 4 * most_opposite[n_large] - n_large)
    for other in others:
        first_look = signs[other, 0]
        if not _any_may_pass(first_looks, first_look, slack):
            continue
        for unit in units:
            counts, look = _compare_signs(signs[unit, 0], first_look), 1
            while look < n_looks and counts >> 32 <= most_opposite[counts & _LOWER_BITS]:
                counts += _compare_signs(signs[unit, look], signs[other, look])
                look += 1
            if not counts or counts >> 32 > most_opposite[counts & _LOWER_BITS]:
                continue
            correlation, overlap = _correlation(rows[unit], rows[other])
            if correlation >= lowest:
                found[n_found, 0], found[n_found, 1] = unit, other
                found[n_found, 2], found[n_found, 3] = correlation, overlap
                n_found += 1
    return n_found


@helper
def _any_may_pass(first_looks: Bits, look: Bits, slack: int) -> bool:
    """Whether some column has at most a quarter of opposite signs, plus a quarter of `slack`.

    Mostly none has. The loop has no branch, so each instruction compares several columns.
    """
    n_passed = 0
    for column in range(first_looks.shape[1]):
        excess = 0
        for word in range(_WORDS):
            large = first_looks[word, column] & look[word]
            opposite = large & (first_looks[_WORDS + word, column] ^ look[_WORDS + word])
            excess += 4 * _count_bits(opposite) - _count_bits(large)
        n_passed += excess <= slack
    return n_passed > 0


@compiled_as(lambda builder, word: builder.ctpop(word), types.int64)
def _count_bits(word: np.uint64) -> int:
    return int(word).bit_count()


def _compare(builder: Any, left: Any, right: Any) -> Any:
    """`_compare_signs` in vector instructions, which take a quarter of a plain loop's time."""
    integer = ir.IntType(64)
    words = ir.VectorType(integer, _WORDS)

    def load(array: Any, half: int) -> Any:
        start = builder.bitcast(array.data, words.as_pointer())
        return builder.load(builder.gep(start, [integer(half)]), align=8)

    def call(name: str, returns: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(returns, [words]), f"llvm.{name}.v{_WORDS}i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    large = builder.and_(load(left, 0), load(right, 0))
    opposite = builder.and_(large, builder.xor(load(left, 1), load(right, 1)))
    upper = builder.shl(call("ctpop", words, opposite), words([32] * _WORDS))
    return call("vector.reduce.add", integer, builder.add(call("ctpop", words, large), upper))


@compiled_as(_compare, types.int64)
def _compare_signs(left: Bits, right: Bits) -> int:
    """Count the periods in which both residuals are large, and those of them with opposite signs.

    The first count is in the lower 32 bits of the result, and the second in the upper ones.
    """
    large = left[:_WORDS] & right[:_WORDS]
    opposite = large & (left[_WORDS:] ^ right[_WORDS:])
    n_large, n_opposite = (np.unpackbits(bits.view(np.uint8)).sum() for bits in (large, opposite))
    return int(n_large) + (int(n_opposite) << 32)


@helper
def _correlation(left: Rows, right: Rows) -> tuple[float, float]:
    """The uncentred correlation of two rows over their common periods, and the number of those."""
    product = left_square = right_square = overlap = np.float32(0)
    for period in range(len(left)):
        x, y = left[period], right[period]
        common = np.float32((x != 0) & (y != 0))
        product += x * y
        left_square += common * x * x
        right_square += common * y * y
        overlap += common
    return product / math.sqrt(left_square * right_square), overlap  # type: ignore[return-value]


@compiled
def autocorrelate(rows: Rows, found: FloatArray) -> None:
    """Write each row's correlation between one observation and the next, skipping its zeros."""
    for unit in range(len(rows)):
        products, squares, previous = 0.0, 1e-30, np.float32(0)
        for period in range(rows.shape[1]):
            value = rows[unit, period]
            products += value * previous
            squares += value * value
            previous = value + previous * np.float32(value == 0)
        found[unit] = products / squares
