"""What the files of particular vendors mean: their codes for missing values, and their labels."""

import re
from collections.abc import Collection, Mapping, Sequence
from string import ascii_uppercase

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, warn_of
from panelcluster.io.table import Source
from panelcluster.panel.cells import fold

#: Datastream heads a series with this when it has no data for the code that was asked for.
FAILED_REQUEST = "#ERROR"

# WRDS can head each column with its label in place of its name. These are the fund database's.
_FUND_LABELS = {
    "crsp_fundno": r"(crsp )?fund (identifier|number)",
    "caldt": r"(calendar )?date",
    "mret": r"total return per share as of month end|(total )?monthly (total )?return.*",
    "dret": r"(total )?daily (total )?return.*|total return per share.* day.*",
    "mtna": r"total net assets as of month end|monthly total net assets",
    "crsp_obj_cd": r"crsp (objective|style) code.*",
    "begdt": r"(begin(ning)?|start)\b.*\bdate.*",
    "enddt": r"end(ing)?\b.*\bdate.*",
    "crsp_cl_grp": r"classes of a fund.*|.*class group.*",
    "wficn": r"wharton financial institution.*",
    "index_fund_flag": r".*index fund.*",
    "et_flag": r".*\betf\b.*",
}
_STOCK_LABELS = {
    "permno": r"(crsp )?permanent (issue |security )?(number|identifier)",
    "date": r"names date|date of observation",
    "ret": r"returns|holding period return",
    "retx": r"(returns|holding period return) without dividends",
    "dlret": r"delisting return",
    "prc": r"price( or bid/ask average)?",
    "mthcaldt": r"monthly calendar date",
    "mthret": r"monthly total return",
    "dlycaldt": r"daily calendar date",
    "dlyret": r"daily total return",
}
_FRENCH_CODES = ["-99.99", "-999"]
# WRDS writes the special missing values of SAS, such as .R, as bare letters.
_FUND_CODES = [*ascii_uppercase, "-99"]
_FUND_NUMBERS = re.compile(r"[dm](ret|nav|tna)$|.*(return|net asset)")
# Each of these stands for a reason why a stock has no return, such as a missing price.
_STOCK_CODES = [*ascii_uppercase, "-44", "-55", "-66", "-77", "-88", "-99"]
_STOCK_RETURNS = re.compile(r"(dl|del|mth|dly)?retx?$|.*\breturns?\b(?!.*flag)")
_USUAL_CODES = [-99.0, -99.99, -999.0, -9999.0, -99999.0]


def crsp_names(headers: Sequence[str]) -> list[str]:
    """`headers`, with CRSP's name for each that is its label, or has the name in brackets."""
    stocks = _renamed(headers, _STOCK_LABELS)
    is_stocks = not {"permno", "permco"}.isdisjoint(map(fold, stocks))
    funds = _renamed(headers, _FUND_LABELS)
    return stocks if is_stocks and "crsp fundno" not in map(fold, funds) else funds


def _renamed(headers: Sequence[str], labels: Mapping[str, str]) -> list[str]:
    names, taken = list(headers), set(map(fold, headers))
    for name, label in labels.items():
        form = re.compile(rf"{label}|.*\({name}\).*", re.IGNORECASE)
        found = [at for at, header in enumerate(names) if form.fullmatch(header)]
        if len(found) == 1 and fold(name) not in taken:
            names[found[0]] = name
    return names


def apply_conventions(source: Source, wanted: Collection[str], *, is_french: bool) -> None:
    """Tell `source` of its vendor's missing-value codes, and find CRSP's labelled columns.

    A column that has a label in place of one of the `wanted` names gets that name.
    """
    if is_french:
        source.marks = dict.fromkeys(range(len(source.names)), _FRENCH_CODES)
        return
    if not re.search("perm|fund", " ".join(source.names), re.IGNORECASE):
        return
    known, asked = crsp_names(source.names), set(map(fold, wanted))
    names = list(map(fold, known))
    if "crsp fundno" in names:
        source.marks = {at: _FUND_CODES for at, x in enumerate(names) if _FUND_NUMBERS.match(x)}
    elif "permno" in names or "permco" in names:
        source.marks = {at: _STOCK_CODES for at, x in enumerate(names) if _STOCK_RETURNS.match(x)}
    for at, name in enumerate(names):
        if name in asked and fold(source.names[at]) not in asked:
            source.names[at] = known[at]


def without_failed_requests(source: Source, positions: list[int]) -> list[int]:
    """The value columns of a wide table, less those for which Datastream found no series."""
    rows = [*source.above, source.names]
    failed = [at for at in positions if any(row[at] == FAILED_REQUEST for row in rows)]
    warn_of(failed_requests("columns", [at + 1 for at in failed]))
    return sorted(set(positions) - set(failed))


def failed_requests(kind: str, numbers: list[int]) -> list[Finding]:
    """The finding that the "rows" or "columns" with these numbers were left out, if any were."""
    problem = (
        f"The {kind} headed {FAILED_REQUEST} were left out: numbers {listing(numbers)}. Datastream "
        "writes that where it has no data for a code."
    )
    remedy = "Check whether the sample needs those series."
    finding = Finding(DataWarning, "failed requests", problem, remedy, {kind: numbers})
    return [finding] if numbers else []


def day_numbers(frame: pd.DataFrame) -> list[Finding]:
    """A finding if the periods look like the day numbers of a spreadsheet, SAS or Stata."""
    labels = frame.index.levels[-1] if isinstance(frame.index, pd.MultiIndex) else frame.index
    if not (labels.dtype.kind in "if" and 10_000 < labels.min() <= labels.max() < 80_000):
        return []
    problem = f"Periods such as {labels[0]} were read as counters."
    remedy = Phrase(
        "If they are day numbers, give ",
        Option("date_format", "excel"),
        ", or ",
        Option("date_format", "sas"),
        " for SAS and Stata.",
    )
    return [Finding(DataWarning, "day numbers", problem, remedy, {"example": labels.tolist()[0]})]


def suspected_codes(frame: pd.DataFrame) -> list[Finding]:
    """A finding if a column's lowest value is a usual code for missing, far below the others."""
    numbers = frame.select_dtypes(float)
    lowest = np.fmin.reduce(numbers.to_numpy(float), axis=0, initial=np.inf)
    suspects = numbers.loc[:, np.isin(lowest.round(4), _USUAL_CODES)]
    apart = [
        name
        for name, cells in suspects.items()
        if not cells.between(cells.min(), cells.min() / 2, "right").any()
    ]
    if not apart:
        return []
    code = round(float(suspects[apart[0]].min()), 4)
    problem = f"{code:g} lies far below the other values of {listing(apart)}."
    option = Option("na_values", int(code) if code.is_integer() else code)
    remedy = Phrase("If it marks a missing value, give ", option, ".")
    facts = {"code": code, "columns": apart}
    return [Finding(DataWarning, "suspected code", problem, remedy, facts)]
