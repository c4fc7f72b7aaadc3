"""Progress bars, on standard error."""

from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")


def track(items: Iterable[Item], total: int | None, noun: str, show: bool | None) -> Iterable[Item]:
    """`items`, with a bar. With `show` None, only long work on a terminal gets one."""
    if show is False:
        return items
    automatic = show is None
    bar: Iterable[Item] = _bar_class()(
        items,
        total=total,
        unit=f" {noun}",
        leave=False,
        disable=None if automatic else False,
        delay=1 if automatic else 0,
        miniters=1,
    )
    return bar


@cache
def _bar_class() -> Any:
    """tqdm's bar without its monitor, a thread that would outlive the bar and make a fork unsafe.

    The monitor only wakes bars that skip updates, and with ``miniters=1`` ours skip none.
    """
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0})
