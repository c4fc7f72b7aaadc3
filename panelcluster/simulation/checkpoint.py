"""The checkpoint file: JSON lines, a header and then one line for each finished batch.

Lines are only ever appended. One that a kill has cut short is skipped, and its draws are run
again. Every later version must read format 1: tests/simulation holds a frozen file of it.
"""

import json
import math
import os
import sys
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from panelcluster._files import write_whole
from panelcluster._version import __version__
from panelcluster._wording import Option, Phrase, count
from panelcluster.errors import Finding, InputError, PanelClusterWarning, warn_of
from panelcluster.simulation.draws import Batch
from panelcluster.simulation.fingerprint import fingerprint

_KIND = "panelcluster checkpoint"
_FORMAT = 1
_MAX_HEADER_BYTES = 2**16


class Checkpoint:
    """The file at `path`, which is created for `design` or must be of it.

    Attributes
    ----------
    batches : list of Batch
        What the file held when it was opened.
    """

    def __init__(self, path: str | os.PathLike[str], design: Mapping[str, object]) -> None:
        if not isinstance(path, str | os.PathLike):
            complaint = f" must be the path of a file, and it is {path!r}."
            raise InputError(Phrase(Option("checkpoint", bare=True), complaint))
        self._path = Path(os.path.expanduser(path)).absolute()
        self.batches: list[Batch] = []
        self._header: bytes | None = None  # None once the file is no longer ours
        self._same_release = True
        prints = {part: fingerprint(value) for part, value in design.items()}
        header = {
            "kind": _KIND,
            "format": _FORMAT,
            "values": {part: found.values for part, found in prints.items()},
            "python": sys.implementation.cache_tag,
            "code": {part: found.code for part, found in prints.items()},
            "release": __version__,  # files from before 0.3.0 lack this key
            "id": uuid.uuid4().hex,  # tells this file from a later one of the same design
        }
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._read(header)
            else:
                self._create(header)
        except OSError as error:
            raise InputError(
                f"The checkpoint {self._path} cannot be used: {error.strerror}. "
                "Give the path of a file that you may read and write."
            ) from error

    def append(self, batch: Batch) -> None:
        """Record a finished batch, unless the file has been deleted or replaced."""
        if self._header is None:
            return
        record = {
            "cell": batch.cell,
            "start": batch.start,
            "stop": batch.stop,
            "pvalues": batch.pvalues,
            "reason": batch.reason,
        }
        # The line break comes first, so that it ends whatever a kill left unfinished.
        if not self._append_line(b"\n" + json.dumps(record, separators=(",", ":")).encode()):
            self._header = None
            problem = (
                f"The checkpoint {self._path} was deleted or replaced during the run. The run goes "
                "on and its rates are right, but its draws are no longer saved."
            )
            remedy = "Give each run a path of its own."
            facts = {"path": str(self._path)}
            warn_of([Finding(PanelClusterWarning, "checkpoint_lost", problem, remedy, facts)])

    def _append_line(self, line: bytes) -> bool:
        """Append to the file if its header is still ours, and say whether it was.

        The file is opened once for both steps, so that it cannot be replaced between them.
        """
        try:
            with open(self._path, "a+b", opener=_without_creating) as file:
                file.seek(0)
                is_ours = file.readline(_MAX_HEADER_BYTES).rstrip() == self._header
                if is_ours:
                    file.seek(0, os.SEEK_END)
                    file.write(line)
        except FileNotFoundError:
            return False
        return is_ours

    def check_replays(self, pairs: Iterable[tuple[Batch, Batch]]) -> None:
        """Compare the first draw of each stored batch with the same draw, run again.

        This catches what fingerprints cannot see: a changed library, module or data file. Such a
        checkpoint is refused. One from another release of panelcluster is still used, with a
        warning, because a release may correct a p-value and must not cost anyone their draws.
        """
        changed = [pair for pair in pairs if not _same_first_draw(*pair)]
        if not changed:
            return
        stored, replay = changed[0]
        before, now = (list(_first_draw(batch).values()) for batch in (stored, replay))
        change = (
            f"draw {stored.start} of cell {stored.cell} gave the p-values {before} and now gives "
            f"{now}"
        )
        if self._same_release:
            self._refuse(
                f"{change}. Either code or data have changed, or the generator or the test has "
                "randomness other than its rng"
            )
        problem = (
            f"The checkpoint {self._path} was written by another release of panelcluster, and the "
            f"p-values have changed since in {count(len(changed), 'cell')}: {change}. The rates "
            "count the stored draws as they were, together with any new ones."
        )
        remedy = Phrase(
            "The changelog lists the corrected results. For the rates of this release alone, give ",
            Option("checkpoint", bare=True),
            " another path.",
        )
        facts = {"path": str(self._path), "cells": [stored.cell for stored, _ in changed]}
        warn_of([Finding(PanelClusterWarning, "checkpoint_release", problem, remedy, facts)])

    def _create(self, header: dict[str, Any]) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._header = json.dumps(header).encode()
        write_whole(self._path, self._header)  # a kill leaves a whole header or none

    def _read(self, expected: dict[str, Any]) -> None:
        with self._path.open("rb") as file:
            self._header = file.readline(_MAX_HEADER_BYTES).rstrip()
            self._check_header(_parse(self._header), expected)
            self.batches = [batch for line in file if (batch := _as_batch(_parse(line)))]

    def _check_header(self, header: dict[str, Any], expected: dict[str, Any]) -> None:
        if header.get("kind") != _KIND:
            raise InputError(
                f"{self._path} exists and is not a checkpoint. It was left as it is. "
                "Give another path."
            )
        if header.get("format") != _FORMAT:
            raise InputError(
                f"The checkpoint {self._path} has format {header.get('format')!r}, and this "
                f"version of panelcluster reads format {_FORMAT}. Upgrade panelcluster."
            )
        self._same_release = header.get("release") == expected["release"]
        # Bytecode can be compared only within one version of Python.
        kinds = ["values", "code"] if header.get("python") == expected["python"] else ["values"]
        changed = [
            part
            for part in expected["values"]
            if any(header.get(kind, {}).get(part) != expected[kind][part] for kind in kinds)
        ]
        if changed:
            self._refuse(f"it has another {' and another '.join(changed)}")

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(
            f"The checkpoint {self._path} is of another design: {cause}. "
            "Restore the design, give another path, or delete the file to start again."
        )


def _without_creating(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_CREAT)


def _parse(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}


def _as_batch(record: dict[str, Any]) -> Batch | None:
    """The batch in a line, or None if the line is damaged."""
    try:
        batch = Batch(*(record[key] for key in ("cell", "start", "stop", "pvalues", "reason")))
        columns = [column for test in batch.pvalues.values() for column in test.values()]
        whole = min(batch.cell, batch.start) >= 0 and all(
            len(column) == batch.stop - batch.start
            and all(pvalue is None or 0 <= pvalue <= 1 for pvalue in column)
            for column in columns
        )
    except (AttributeError, KeyError, TypeError):
        return None
    return batch if whole else None


def _same_first_draw(stored: Batch, replay: Batch) -> bool:
    before, now = _first_draw(stored), _first_draw(replay)
    return before.keys() == now.keys() and all(
        math.isclose(before[name], now[name], rel_tol=1e-6, abs_tol=1e-300) for name in now
    )


def _first_draw(batch: Batch) -> dict[tuple[str, str], float]:
    return {
        (test, name): column[0]
        for test, columns in batch.pvalues.items()
        for name, column in columns.items()
        if column[0] is not None
    }
