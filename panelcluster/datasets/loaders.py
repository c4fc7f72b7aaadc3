"""The example data sets."""

import json
from typing import NamedTuple

import pandas as pd

from panelcluster._arguments import import_extra

_FRENCH_SOURCE = (
    "Kenneth French's Data Library (copyright Eugene Fama and Kenneth French), "
    "as shipped by linearmodels"
)
_GRUNFELD_SOURCE = (
    "Grunfeld's thesis data as restored by Kleiber and Zeileis, "
    '"The Grunfeld Data at 50" (public domain), as shipped by statsmodels'
)
_PRODUC_SOURCE = (
    'Munnell (1990), "Why Has Productivity Declined? Productivity and Public Investment", '
    "as shipped by linearmodels"
)
_VEHICLES_SOURCE = (
    'Donoho and Ramos (1982), "PRIMDATA: Data Sets for Use With PRIM-H", '
    "as shipped by vega_datasets"
)

_FACTOR_NAMES = {"MktRF": "MKT", "SMB": "SMB", "HML": "HML", "Mom": "UMD", "RF": "RF"}

_VEHICLE_ATTRIBUTES = {
    "Acceleration": "acceleration",
    "Cylinders": "cylinders",
    "Displacement": "displacement",
    "Horsepower": "horsepower",
    "Miles_per_Gallon": "mpg",
    "Weight_in_lbs": "weight",
}
# The source's misspellings and nicknames, and one model that is listed without its maker.
_MAKERS = {
    "capri": "ford",
    "chevroelt": "chevrolet",
    "chevy": "chevrolet",
    "maxda": "mazda",
    "mercedes": "mercedes-benz",
    "toyouta": "toyota",
    "vokswagen": "volkswagen",
    "vw": "volkswagen",
}


class Portfolios(NamedTuple):
    """Monthly returns in decimals, on one date index.

    Attributes
    ----------
    returns : DataFrame
        One column for each portfolio. The risk-free rate is not subtracted.
    factors : DataFrame
        MKT (the market less the risk-free rate), SMB, HML, UMD and the risk-free rate RF.
    """

    returns: pd.DataFrame
    factors: pd.DataFrame


def portfolios() -> Portfolios:
    """Thirty US stock portfolios and the Carhart factors, January 1949 to March 2017.

    Twelve portfolios are industries, nine are sorted on size and value (``S1V5``: small, high
    value), and nine on size and momentum (``S5M1``: large, past losers). The data come from Kenneth
    French's Data Library, through linearmodels.

    Returns
    -------
    Portfolios
        The pair ``(returns, factors)``, as ``pc.fund_study`` takes them.

    Examples
    --------
    >>> from panelcluster import datasets
    >>> returns, factors = datasets.portfolios()
    >>> returns.shape
    (819, 30)
    >>> list(factors)
    ['MKT', 'SMB', 'HML', 'UMD', 'RF']
    """
    from linearmodels.datasets import french

    data = french.load().set_index("dates").rename_axis("date")
    returns = data.drop(columns=list(_FACTOR_NAMES)).rename_axis(columns="portfolio")
    factors = data[list(_FACTOR_NAMES)].rename(columns=_FACTOR_NAMES)
    return Portfolios(_credited(returns, _FRENCH_SOURCE), _credited(factors, _FRENCH_SOURCE))


def grunfeld() -> pd.DataFrame:
    """Grunfeld's investment data: 11 US firms, 1935 to 1954, in 1947 dollars.

    This is the set that Kleiber and Zeileis restored from Grunfeld's thesis, through statsmodels.
    R's plm ships it without "American Steel".

    Returns
    -------
    DataFrame
        One row for each ``firm`` and ``year``, with gross investment (``invest``), market value
        (``value``) and the stock of plant and equipment (``capital``).

    Examples
    --------
    >>> from panelcluster import datasets
    >>> datasets.grunfeld().head(2)
                 firm  year  invest   value  capital
    0  General Motors  1935   317.6  3078.5      2.8
    1  General Motors  1936   391.8  4661.7     52.6
    """
    from statsmodels.datasets.grunfeld import load_pandas

    data = load_pandas().data[["firm", "year", "invest", "value", "capital"]]
    return _credited(data.astype({"year": "int64"}), _GRUNFELD_SOURCE)


def produc() -> pd.DataFrame:
    """Munnell's production data: 48 US states, 1970 to 1986.

    This is the panel that R's plm ships as Produc, with plm's column names, through linearmodels.

    Returns
    -------
    DataFrame
        One row for each ``state`` and ``year``, with gross state product (``gsp``), public and
        private capital (``pcap``, ``pc``), employment (``emp``) and the unemployment rate in
        percent (``unemp``).

    Examples
    --------
    >>> from panelcluster import datasets
    >>> datasets.produc().head(2)
         state  year    gsp      pcap        pc     emp  unemp
    0  ALABAMA  1970  28418  15032.67  35793.80  1010.5    4.7
    1  ALABAMA  1971  29375  15501.94  37299.91  1021.9    5.2
    """
    from linearmodels.datasets import munnell

    data = munnell.load()[["STATE", "YR", "GSP", "P_CAP", "PC", "EMP", "UNEMP"]]
    names = ["state", "year", "gsp", "pcap", "pc", "emp", "unemp"]
    return _credited(data.set_axis(names, axis=1), _PRODUC_SOURCE)


def vehicles() -> pd.DataFrame:
    """406 cars of the model years 1970 to 1982, the data of the paper's Table 2.

    The data are Donoho and Ramos's, through vega_datasets, which the "vehicles" extra installs.
    That copy has no year 1981.

    Returns
    -------
    DataFrame
        One row for each car: its ``name``, ``maker`` (the first word of the name, with misspellings
        mended), ``year`` and ``origin``, then ``acceleration`` (seconds to 60 mph), ``cylinders``,
        ``displacement`` (cubic inches), ``horsepower``, ``mpg`` and ``weight`` (pounds). Fourteen
        cars lack a value.

    Examples
    --------
    >>> from panelcluster import datasets
    >>> datasets.vehicles().loc[:1, ["name", "maker", "year", "mpg"]]
                            name      maker  year   mpg
    0  chevrolet chevelle malibu  chevrolet  1970  18.0
    1          buick skylark 320      buick  1970  15.0
    """
    vega = import_extra("vega_datasets", "vehicles", "The vehicle data set")
    # local_data never opens a connection. Its own parser uses options that pandas is retiring.
    cars = pd.DataFrame(json.loads(vega.local_data.cars.raw()))
    labels = pd.DataFrame(
        {
            "name": cars["Name"],
            "maker": cars["Name"].str.split().str[0].replace(_MAKERS).astype(cars["Name"].dtype),
            "year": cars["Year"].str[:4].astype("int64"),
            "origin": cars["Origin"],
        }
    )
    attributes = cars[list(_VEHICLE_ATTRIBUTES)].rename(columns=_VEHICLE_ATTRIBUTES)
    return _credited(labels.join(attributes), _VEHICLES_SOURCE)


def _credited(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    # A copy, so that pandas 2 does not take the user's first assignment for one to a slice.
    frame = frame.copy()
    frame.attrs["source"] = source
    return frame
