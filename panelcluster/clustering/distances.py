"""The innermost step of k-means, in vector instructions: a tile of points against the centres.

Written as plain loops, it is eight times slower on the numba versions that fail to vectorize it.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE = 64


@intrinsic  # type: ignore[untyped-decorator]
def assign_tile(
    typing_context: Any, tiles: Any, tile: Any, centres: Any, held: Any, labels: Any, squares: Any
) -> Any:
    """Write the nearest of `centres` to `labels`, and its squared distance to `squares`.

    `tiles` is (tiles, dimensions, TILE), and the last three are vectors over all points. Returns
    one bit for each point of the tile, set where its label differs from the one in `held`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tile = arguments[1]
        tiles, centres, held, labels, squares = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
            if isinstance(kind, types.Array)
        )
        real, integer = context.get_value_type(signature.args[0].dtype), ir.IntType(32)
        n_groups, n_dimensions = cgutils.unpack_tuple(builder, centres.shape)

        def vector(array: Any, kind: Any, index: Any) -> Any:
            pointer = builder.bitcast(array.data, ir.VectorType(kind, TILE).as_pointer())
            return builder.gep(pointer, [index])

        def repeated(value: Any) -> Any:
            first = builder.insert_element(ir.VectorType(value.type, TILE)(None), value, integer(0))
            return builder.shuffle_vector(first, first, ir.VectorType(integer, TILE)(None))

        def entry(row: Any, column: Any) -> Any:
            return builder.add(builder.mul(row, n_dimensions), column)

        least = cgutils.alloca_once_value(builder, repeated(real(float("inf"))))
        nearest = cgutils.alloca_once_value(builder, repeated(integer(0)))
        with cgutils.for_range(builder, n_groups) as group:
            total = cgutils.alloca_once_value(builder, repeated(real(0)))
            with cgutils.for_range(builder, n_dimensions) as dimension:
                values = builder.load(vector(tiles, real, entry(tile, dimension.index)), align=4)
                centre = builder.gep(centres.data, [entry(group.index, dimension.index)])
                gaps = builder.fsub(values, repeated(builder.load(centre)))
                square = builder.fmul(gaps, gaps, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), square, flags=["contract"]), total)
            nearer = builder.fcmp_ordered("<", builder.load(total), builder.load(least))
            label = repeated(builder.trunc(group.index, integer))
            for slot, value in ((least, builder.load(total)), (nearest, label)):
                builder.store(builder.select(nearer, value, builder.load(slot)), slot)
        builder.store(builder.load(least), vector(squares, real, tile), align=4)
        builder.store(builder.load(nearest), vector(labels, integer, tile), align=4)
        before = builder.load(vector(held, integer, tile), align=4)
        moved = builder.icmp_signed("!=", builder.load(nearest), before)
        return builder.bitcast(moved, ir.IntType(TILE))

    return types.uint64(tiles, types.intp, centres, held, labels, squares), generate
