"""Saving results to a file, and opening them."""

import os
import pickle
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from panelcluster._arguments import check_flag
from panelcluster._files import write_whole
from panelcluster._saving import rebuild
from panelcluster.errors import InputError
from panelcluster.saving.codec import to_payload

File = str | os.PathLike[str] | IO[bytes]


@dataclass(frozen=True)
class _Payload:
    """It pickles as the one call that opens it."""

    content: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (self.content,)


class Saveable:
    """Results that pickle as plain data. Each such class needs a `Kind`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Payload(to_payload(self, remove_data=False)).__reduce__()

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write a pickle that `load` and `statsmodels.api.load` open, in any later release.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Whether to leave out the test sample's values, which a fit otherwise keeps for its
            further tests. The results in memory keep theirs in either case.
        """
        payload = to_payload(self, check_flag("remove_data", remove_data))
        content = pickle.dumps(_Payload(payload), protocol=4)
        if isinstance(fname, str | os.PathLike):
            write_whole(fname, content)
        else:
            fname.write(content)

    @classmethod
    def load(cls, fname: File) -> Any:
        """Open saved results of any kind. As with any pickle, open only files that you trust.

        Parameters
        ----------
        fname : path or binary file
        """
        if isinstance(fname, str | os.PathLike):
            with open(fname, "rb") as file:
                return cls.load(file)
        content, results = fname.read(), None
        # pickle would read a text file's first letters as instructions.
        if content[:1] == pickle.PROTO:
            with suppress(pickle.UnpicklingError, EOFError):
                results = pickle.loads(content)
        if not isinstance(results, Saveable):
            raise InputError(
                "This file is cut short, or does not hold saved results. Pass a file that `save` "
                "wrote, by its path or opened in binary mode."
            )
        return results
