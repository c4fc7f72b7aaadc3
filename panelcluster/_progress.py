"""Progress bars, on standard error."""

from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def track(items: Iterable[Item], total: int | None, noun: str, show: bool | None) -> Iterable[Item]:
    """`items`, with a bar. With `show` None, only long work on a terminal gets one."""
    if show is False:
        return items
    from tqdm import tqdm

    automatic = show is None
    return tqdm(
        items,
        total=total,
        unit=f" {noun}",
        leave=False,
        disable=None if automatic else False,
        delay=1 if automatic else 0,
    )
