"""The times of day, and the zones, that follow dates in time labels."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from panelcluster._wording import show
from panelcluster.errors import DataWarning, warn

CLOCK = re.compile(
    r"(?:,? |t|:)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<noon>[ap]m)? ?(?:z|utc|gmt|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?$"
)


def with_clock(days: Sequence[datetime], fields: Sequence[Mapping[str, str]]) -> pd.DatetimeIndex:
    """Each day at its own local time, so that no label depends on another's zone.

    The one exception is a series that runs through the hour which the end of summer time repeats.
    """
    local = pd.DatetimeIndex([day + _time(parts) for day, parts in zip(days, fields, strict=True)])
    offsets = np.array([_offset(parts) for parts in fields], dtype="timedelta64[s]")
    if len(set(offsets)) < 2:
        return local
    order = np.argsort(local.to_numpy() - offsets, kind="stable")
    clock, changes = local[order], np.flatnonzero(np.diff(offsets[order])).tolist()
    # Exchanges in different zones alternate all the time, and one place changes twice a year.
    one_place = len(changes) <= 2 * len(set(clock.year)) and np.ptp(offsets) <= np.timedelta64(
        1, "h"
    )
    repeated = [at for at in changes if clock[at + 1] <= clock[at] and 0 < clock[at].hour <= 3]
    if not (one_place and repeated):
        return local
    warn(
        f"The clocks go back at {show(clock[repeated[0]])}, so local times do not tell the periods "
        "apart. All times were read as UTC. To keep local days, leave out the repeated hour.",
        DataWarning,
    )
    return pd.DatetimeIndex(local.to_numpy() - offsets)


def _time(parts: Mapping[str, str]) -> timedelta:
    hour = int(parts.get("hour", 0))
    if parts.get("noon"):
        hour = hour % 12 + (12 if parts["noon"] == "pm" else 0)
    minutes, seconds = int(parts.get("minute", 0)), float(parts.get("seconds") or 0)
    return timedelta(hours=hour, minutes=minutes, seconds=seconds)


def _offset(parts: Mapping[str, str]) -> int:
    zone = parts.get("zone") or "+0"
    return 3600 * int(zone) + 60 * int(zone[0] + (parts.get("zone_minutes") or "0"))
