"""The innermost steps of k-means, written in vector instructions.

As plain loops these steps are four to eight times slower. Each public function here is written in
NumPy, which says what it does and runs under ``NUMBA_DISABLE_JIT=1``. Compiled code uses its twin
instead: the private function above it, which writes LLVM instructions.

The points are stored in tiles, as an array of shape (tiles, dimensions, TILE), so that one
instruction can work on the same coordinate of many points. Every array with an entry for each point
is padded to a whole number of tiles.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from panelcluster._compiling import compiled_as, has_avx512
from panelcluster._typing import FloatArray

Reals = NDArray[np.floating[Any]]
Labels = NDArray[np.int32]

# The number of points in a tile. One 64-bit integer can then say which of them changed group.
TILE = 64
# Rows of doubles are padded to a multiple of this length, which fills one AVX2 register.
ROW_STEP = 4
# The number of points whose distances are measured at once. Each needs room in the registers for a
# distance, the least distance so far and a label. A whole tile fits with AVX-512. With AVX2 it
# would spill into memory, and take 1.7 times as long as two halves do.
_AT_ONCE = TILE if has_avx512() else TILE // 2


def _load(builder: Any, array: Any, index: Any, width: int = TILE) -> Any:
    return builder.load(_address(builder, array, index, width), align=4)


def _store(builder: Any, vector: Any, array: Any, index: Any) -> None:
    builder.store(vector, _address(builder, array, index, vector.type.count), align=4)


def _address(builder: Any, array: Any, index: Any, width: int) -> Any:
    """The address of vector number `index`, when a contiguous array is read as vectors."""
    kind = ir.VectorType(array.data.type.pointee, width)
    return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [index])


def _repeated(builder: Any, value: Any, width: int = TILE) -> Any:
    integer = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, integer(0))
    return builder.shuffle_vector(first, first, ir.VectorType(integer, width)(None))


def _entry(builder: Any, array: Any, index: Any, width: int = TILE) -> Any:
    """A vector filled with one entry of a contiguous array."""
    return _repeated(builder, builder.load(builder.gep(array.data, [index])), width)


def _flat(builder: Any, row: Any, row_length: Any, column: Any) -> Any:
    return builder.add(builder.mul(row, row_length), column)


def _add_square(builder: Any, total: Any, gaps: Any) -> None:
    square = builder.fmul(gaps, gaps, flags=["contract"])
    builder.store(builder.fadd(builder.load(total), square, flags=["contract"]), total)


def _variable(builder: Any, value: Any, width: int) -> Any:
    """A vector that a loop can update, filled with one value to begin with."""
    return cgutils.alloca_once_value(builder, _repeated(builder, value, width))


def _part_of(builder: Any, tile: Any, part: int, width: int) -> Any:
    """The number of the vector that holds this part of a tile, when parts are `width` long."""
    return _flat(builder, tile, tile.type(TILE // width), tile.type(part))


def _squares(builder: Any, tiles: Any, tile: Any, centres: Any, group: Any, part: int) -> Any:
    """The squared distances from one centre to the points of one part of a tile."""
    width = _AT_ONCE
    _, n_dimensions = cgutils.unpack_tuple(builder, centres.shape)
    total = _variable(builder, tiles.data.type.pointee(0), width)
    with _loop(builder, n_dimensions) as dimension:
        row = _flat(builder, tile, n_dimensions, dimension)
        values = _load(builder, tiles, _part_of(builder, row, part, width), width)
        centre = _entry(builder, centres, _flat(builder, group, n_dimensions, dimension), width)
        _add_square(builder, total, builder.fsub(values, centre))
    return builder.load(total)


@contextmanager
def _loop(builder: Any, length: Any) -> Iterator[Any]:
    with cgutils.for_range(builder, length) as loop:
        yield loop.index


def _assign(
    builder: Any, tiles: Any, tile: Any, centres: Any, held: Any, labels: Any, squares: Any
) -> Any:
    real, integer, bits = tiles.data.type.pointee, ir.IntType(32), tile.type(0)
    for part in range(TILE // _AT_ONCE):
        least = _variable(builder, real(float("inf")), _AT_ONCE)
        nearest = _variable(builder, integer(0), _AT_ONCE)
        with _loop(builder, builder.extract_value(centres.shape, 0)) as group:
            square = _squares(builder, tiles, tile, centres, group, part)
            nearer = builder.fcmp_ordered("<", square, builder.load(least))
            label = _repeated(builder, builder.trunc(group, integer), _AT_ONCE)
            for slot, value in ((least, square), (nearest, label)):
                builder.store(builder.select(nearer, value, builder.load(slot)), slot)
        at = _part_of(builder, tile, part, _AT_ONCE)
        _store(builder, builder.load(least), squares, at)
        _store(builder, builder.load(nearest), labels, at)
        moved = builder.icmp_signed("!=", builder.load(nearest), _load(builder, held, at, _AT_ONCE))
        moved = builder.zext(builder.bitcast(moved, ir.IntType(_AT_ONCE)), bits.type)
        bits = builder.or_(bits, builder.shl(moved, bits.type(part * _AT_ONCE)))
    return bits


@compiled_as(_assign, types.int64)
def assign_tile(
    tiles: Reals, tile: int, centres: Reals, held: Labels, labels: Labels, squares: Reals
) -> int:
    """Write the nearest of `centres` to `labels`, and its squared distance to `squares`.

    Returns one bit for each point of the tile, set where its label differs from that in `held`.
    """
    span = slice(tile * TILE, (tile + 1) * TILE)
    distances = ((tiles[tile] - centres[:, :, None]) ** 2).sum(axis=1)
    labels[span], squares[span] = distances.argmin(axis=0), distances.min(axis=0)
    return sum(1 << int(bit) for bit in np.flatnonzero(labels[span] != held[span]))


def _try(
    builder: Any, tiles: Any, tile: Any, centres: Any, weights: Any, least: Any, costs: Any
) -> None:
    n_tiles = builder.extract_value(tiles.shape, 0)
    for part in range(TILE // _AT_ONCE):
        at = _part_of(builder, tile, part, _AT_ONCE)
        weight, before = (_load(builder, array, at, _AT_ONCE) for array in (weights, least))
        with _loop(builder, builder.extract_value(centres.shape, 0)) as trial:
            square = _squares(builder, tiles, tile, centres, trial, part)
            cost = builder.fmul(square, weight)
            cost = builder.select(builder.fcmp_ordered("<", cost, before), cost, before)
            row = _flat(builder, trial, n_tiles, tile)
            _store(builder, cost, costs, _part_of(builder, row, part, _AT_ONCE))


@compiled_as(_try, types.none)
def try_tile(
    tiles: Reals, tile: int, centres: Reals, weights: Reals, least: Reals, costs: Reals
) -> None:
    """For each trial centre, write what the tile's points would cost if that centre were added.

    A point's cost is its weight times its squared distance from the nearest centre. `least` holds
    the costs so far, and may itself be a row of `costs`, which has one row for each trial.
    """
    span = slice(tile * TILE, (tile + 1) * TILE)
    distances = ((tiles[tile] - centres[:, :, None]) ** 2).sum(axis=1)
    costs[: len(centres), span] = np.minimum(weights[span] * distances, least[span])


def _total(builder: Any, values: Any, tile: Any) -> Any:
    width, first = TILE // 4, builder.mul(tile, tile.type(4))
    a, b, c, d = (_load(builder, values, builder.add(first, tile.type(i)), width) for i in range(4))
    total = builder.fadd(builder.fadd(a, b), builder.fadd(c, d))
    while width := width // 2:
        lanes = ir.VectorType(ir.IntType(32), width)
        halves = (lanes(list(range(start, start + width))) for start in (0, width))
        total = builder.fadd(*(builder.shuffle_vector(total, total, half) for half in halves))
    return builder.fpext(builder.extract_element(total, ir.IntType(32)(0)), ir.DoubleType())


@compiled_as(_total, types.float64)
def sum_tile(values: Reals, tile: int) -> float:
    """The sum of one tile's values."""
    return float(values[tile * TILE : (tile + 1) * TILE].sum())


def _add(builder: Any, sums: Any, group: Any, sign: Any, rows: Any, point: Any) -> None:
    n_steps = builder.udiv(builder.extract_value(rows.shape, 1), point.type(ROW_STEP))
    group, sign = builder.sext(group, point.type), _repeated(builder, sign, ROW_STEP)
    with _loop(builder, n_steps) as step:
        at, of = (_flat(builder, row, n_steps, step) for row in (group, point))
        change = builder.fmul(sign, _load(builder, rows, of, ROW_STEP))
        _store(builder, builder.fadd(_load(builder, sums, at, ROW_STEP), change), sums, at)


@compiled_as(_add, types.none)
def add_row(sums: FloatArray, group: int, sign: float, rows: FloatArray, point: int) -> None:
    """Add a point's row to a group's sums, or subtract it. Rows are padded to `ROW_STEP`."""
    sums[group] += sign * rows[point]


def _measure(builder: Any, points: Any, point: Any, columns: Any, squares: Any) -> None:
    # The callers' other loops are short. Unrolling them would triple the time to compile.
    for attribute in ("optsize", "noinline"):
        builder.function.attributes.add(attribute)
    n_dimensions, width = cgutils.unpack_tuple(builder, columns.shape)
    n_steps, zero = builder.udiv(width, width.type(ROW_STEP)), ir.DoubleType()(0)
    with _loop(builder, n_steps) as step:
        total = _variable(builder, zero, ROW_STEP)
        with _loop(builder, n_dimensions) as dimension:
            value = _entry(
                builder, points, _flat(builder, point, n_dimensions, dimension), ROW_STEP
            )
            centres = _load(builder, columns, _flat(builder, dimension, n_steps, step), ROW_STEP)
            _add_square(builder, total, builder.fsub(value, centres))
        _store(builder, builder.load(total), squares, step)


@compiled_as(_measure, types.none)
def measure_point(points: FloatArray, point: int, columns: FloatArray, squares: FloatArray) -> None:
    """Write a point's squared distance from each column. The columns are padded to `ROW_STEP`."""
    squares[:] = ((points[point, :, None] - columns) ** 2).sum(axis=0)


def _lowest(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, cgutils.true_bit)


@compiled_as(_lowest, types.int64)
def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1
