"""Tables and figures as the contents of files."""

import csv
import io
from typing import TYPE_CHECKING

import pandas as pd

from panelcluster.results.escaping import spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150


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
    from matplotlib import rc_context

    # As long as a figure has a layout engine, even the one called "none", savefig draws it twice.
    # So we lay it out once and remove the engine, and keep a user's settings from adding another.
    figure.set_dpi(_DPI)
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    images = {}
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=_DPI, metadata=metadata)
            images[f"{stem}.{kind}"] = buffer.getvalue()
    return images
