"""List the files that a folder, a pattern or a list stands for."""

import glob
import os
import re
from pathlib import Path

import pandas as pd

from panelcluster._wording import listing, show
from panelcluster.errors import InputError
from panelcluster.io.file_options import Data, FilePath
from panelcluster.panel.forms import to_pandas

# Hidden files, the lock of an open workbook, and what Windows and authors leave in a folder.
_NOT_DATA = re.compile(r"\.|~\$|readme|licen[sc]e|desktop\.ini|thumbs\.db", re.IGNORECASE)
_ENDINGS = re.compile(
    r"(\.(csv|tsv|txt|dat|xlsx?|xlsm|ods|parquet|pq|dta|sas7bdat|xpt|z?sav|rds|rda|rdata))?"
    r"(\.(zip|gz|bz2|xz))*$",
    re.IGNORECASE,
)


def is_several(data: Data) -> bool:
    """Whether `data` is a folder, a pattern or a list, however many files that holds."""
    if not isinstance(data, str | os.PathLike):
        return isinstance(data, list | tuple)
    path = os.path.expanduser(data)
    return os.path.isdir(path) or (not os.path.exists(path) and glob.escape(path) != path)


def list_files(data: Data) -> list[FilePath | pd.DataFrame]:
    """The files in a list, or those of a folder or a pattern in sorted order; or the one given."""
    if not isinstance(data, str | os.PathLike | list | tuple) or not is_several(data):
        return [to_pandas(data)]
    if isinstance(data, list | tuple):
        if not data:
            raise InputError("The list of files is empty. Check the code that made it.")
        return [file for item in data for file in list_files(item)]
    path = os.path.expanduser(data)
    pattern = os.path.join(glob.escape(path), "*") if os.path.isdir(path) else path
    found = map(Path, glob.glob(pattern, recursive=True))
    files = sorted(file for file in found if file.is_file() and not _NOT_DATA.match(file.name))
    if not files:
        raise InputError(f"There are no files at {show(os.fspath(data))}. Check its path.")
    return list(files)


def unit_names(files: list[FilePath | pd.DataFrame]) -> list[str]:
    """Each file's name without its endings, or its folder's name if the files' are all alike."""
    paths = [Path(file) for file in files if isinstance(file, str | os.PathLike)]
    if len(paths) < len(files):
        raise InputError("Only files have names for their units. Join frames with pandas.concat.")
    names = [_ENDINGS.sub("", path.name, count=1) for path in paths]
    if len(set(names)) == 1 and len({path.parent for path in paths}) > 1:
        names = [path.parent.name for path in paths]
    if repeated := pd.Index(names)[pd.Index(names).duplicated()].tolist():
        raise InputError(f"Several files are for {listing(repeated)}. Keep one for each unit.")
    return names
