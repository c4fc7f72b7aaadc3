"""Size limits, checked before the memory is asked for."""

from dataclasses import dataclass

from panelcluster._wording import Option, Phrase
from panelcluster.errors import InputError


@dataclass(slots=True)
class Limits:
    """The largest inputs that are accepted. Assign to a field of ``pc.limits`` to change it.

    Attributes
    ----------
    max_cells : int
        Cells of the unit × period grid. Each takes 8 bytes for each variable.
    max_unpacked_bytes : int
        The size of a compressed file once it is unpacked.
    max_sparse_cells : int
        Cells of a grid that is nearly empty because its units do not share a calendar.
    """

    max_cells: int = 1_000_000_000
    max_unpacked_bytes: int = 32 * 2**30
    max_sparse_cells: int = 10_000_000


limits = Limits()


def check_grid(n_units: int, n_periods: int) -> None:
    """Refuse a unit × period grid that is past the limit."""
    if n_units * n_periods > limits.max_cells:
        raise InputError(
            Phrase(
                f"{n_units:,} units by {n_periods:,} periods make {n_units * n_periods:,} cells, "
                f"and the limit is {limits.max_cells:,}. The usual cause is a time column whose "
                "timestamps are all different: round them to the day or the month. If the panel "
                "really is this large, raise ",
                Option("pc.limits.max_cells"),
                ".",
            )
        )
