"""Tables and figures as the contents of files."""

import csv
import io
from typing import TYPE_CHECKING

import pandas as pd

from panelcluster.results.escaping import spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_csv(frame: pd.DataFrame) -> str:
    """The columns, at full precision. No text in them runs as a spreadsheet's formula."""

    def cell(value: object) -> object:
        return spreadsheet_text(value) if isinstance(value, str) else value

    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(cell, row) for row in [list(frame.columns), *rows])
    text = buffer.getvalue()
    # Without this mark, Excel reads UTF-8 as the local code page.
    return text if text.isascii() else f"\ufeff{text}"


def as_images(stem: str, figure: "Figure") -> dict[str, bytes]:
    """A PNG for the screen and a PDF for a paper. The same figure gives the same bytes."""
    images = {}
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is the slow part, and is done
        images[f"{stem}.{kind}"] = buffer.getvalue()
    return images
