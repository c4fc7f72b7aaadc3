"""SPSS files, and the call of pyreadstat that SAS transport files share."""

from typing import IO

from panelcluster._arguments import import_extra
from panelcluster.io.archives import check_unpacked
from panelcluster.io.file_options import FileOptions
from panelcluster.io.typed import TypedSource, in_memory, on_disk


def recognises(start: bytes) -> bool:
    """Whether a file starts as SPSS's .sav and .zsav do."""
    return start.startswith((b"$FL2", b"$FL3"))


def open_table(stream: IO[bytes], options: FileOptions) -> TypedSource:
    """The table. Values that the file declares missing are missing."""
    return through_readstat(stream, options, "read_sav", "Reading SPSS")


def through_readstat(
    stream: IO[bytes], options: FileOptions, function: str, purpose: str
) -> TypedSource:
    """The table that a `function` of pyreadstat reads."""
    read = getattr(import_extra("pyreadstat", "stats", purpose), function)
    with on_disk(stream) as path:
        _, layout = read(path, metadataonly=True, encoding=options.get("encoding"))
        check_unpacked(8 * (layout.number_rows or 0) * layout.number_columns)
        frame, layout = read(path, encoding=options.get("encoding"))
    return TypedSource(in_memory(frame, layout.variable_value_labels))
