"""The files of the fund study: Kenneth French's factors, CRSP exports and prices."""

from panelcluster.funds.compounding import to_frequency
from panelcluster.funds.copies import find_copies
from panelcluster.funds.crsp import read_crsp
from panelcluster.funds.french import read_french
from panelcluster.funds.prices import prices_to_returns
from panelcluster.funds.returns_file import read_returns

__all__ = [
    "find_copies",
    "prices_to_returns",
    "read_crsp",
    "read_french",
    "read_returns",
    "to_frequency",
]
