"""The paper's study: do funds grouped on their factor loadings really differ in style?"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from panelcluster._arguments import as_list, check_flag
from panelcluster._defaults import STUDY, STUDY_GROUPS
from panelcluster._wording import Call, Member, Option, Phrase
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.funds.copies import merged_copies
from panelcluster.funds.factors import Factors, usual_name
from panelcluster.funds.inputs import dated_parts, study_data
from panelcluster.funds.model import FundModel, StudySettings
from panelcluster.funds.record import StudyInputs
from panelcluster.funds.results import FundStudyResults
from panelcluster.funds.spikes import screened
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.split import Periods, Split
from panelcluster.questions.split_test.settings import FitSettings

_READING = ("excess", "frequency", "drop_stale", "drop_absurd", "entity", "time")
_TO_REACH_FORWARD = Phrase(
    "That test is ",
    Member("forward"),
    " in any study, such as one with ",
    Option("cov_type", "nonrobust"),
    ".",
)


def fund_study(
    returns: PanelLike,
    factors: Factors,
    *,
    train: Periods,
    test: Periods,
    n_groups: int = STUDY_GROUPS,
    min_coverage: float = 0.5,
    cov_type: str = STUDY.cov_type,
    n_init: int = STUDY.n_init,
    robust: bool = STUDY.robust,
    excess: bool = False,
    frequency: str | None = None,
    merge_copies: bool = False,
    drop_stale: bool = False,
    drop_absurd: bool = False,
    drop_spikes: bool = False,
    max_return: float | None = None,
    periods_per_year: float | None = None,
    cluster_on: str | Sequence[str] | None = None,
    entity: Entity = None,
    time: Time = None,
    **options: Any,
) -> FundStudyResults:
    """Group funds on their factor betas, or their alphas, in one sample, and test in another.

    Parameters
    ----------
    returns : DataFrame or Series
        Decimal returns, daily to annual: dates down and funds across, or any other form of panel.
        Dates on which no fund has a return are skipped.
    factors : DataFrame or list of DataFrame
        Decimal factor returns and the risk-free rate, by date. The usual spellings, such as
        ``Mkt-RF`` and ``Mom``, become MKT, SMB, HML, UMD and RF. Any other column is a factor too,
        unless it looks like a second interest rate.
    train : str, tuple or list
        The periods on which the funds are grouped, as in `Split.periods`.
    test : str, tuple or list
        The periods on which the groups are tested.
    n_groups : int
        The number of groups for k-means to find.
    min_coverage : float
        The share of each sample's periods in which a fund must have a return.
    cov_type : str
        The default allows for the shocks that funds share, and for fat tails. Under six test
        periods it gives way to ``ewc``, with a warning.
    n_init : int
        The number of k-means starts.
    robust : bool
        Whether k-means gives noisy funds less weight, so that a false price earns no group.
    excess : bool
        Whether the risk-free rate is already subtracted from `returns`.
    frequency : {"weekly", "monthly", "quarterly", "annual"}, optional
        Compound finer returns and factors to this.
    merge_copies : bool
        Whether the share classes that `funds.find_copies` finds in the train sample count as one
        fund, with their mean return. The results list them in ``copies``.
    drop_stale : bool
        Whether long runs of zero returns count as missing. They get a warning in either case.
    drop_absurd : bool
        Whether absurd returns count as missing. They get a warning in either case.
    drop_spikes : bool
        Whether spikes count as missing. A spike is a return whose residual is beyond 3% and beyond
        ten of the fund's own robust standard deviations. They get a warning in either case.
    max_return : float, optional
        A larger gain is absurd, and so is the loss that would undo it. The default is 1.0: a
        doubling or a halving in one period.
    periods_per_year : float, optional
        For annualizing. By default 252 for daily data and 12 for monthly data.
    cluster_on : str or list of str, optional
        The betas to group on: by default, all. ``"alpha"`` makes it a study of skill.
    entity, time : str or list of str, optional
        The label columns, if `returns` is long.
    **options
        The other options of `GroupedOLS.fit`, such as `min_share`, `groups` and `seed`.

    Returns
    -------
    FundStudyResults
        Its `model` offers every method of `GroupedOLS` on the same data, with the study's samples
        and options as the defaults.

    Raises
    ------
    InputError
        If the data seem to be prices or percentages, mix frequencies, or miss a sample.
    UndefinedTestError
        If the test sample is too short for this many groups.

    Warns
    -----
    DataWarning
        If some returns are absurd, stale or spikes, or their dates disagree with the factors'.
    DroppedUnitsWarning, SmallGroupWarning
        If funds were left out, or a group is a single fund.

    References
    ----------
    Patton, A. J. and Weller, B. M. (2022). Testing for Unobserved Heterogeneity via k-means
    Clustering. The bootstrap, the forward test and the tests of alpha are our extensions.

    Examples
    --------
    >>> import panelcluster as pc
    >>> returns, factors = pc.datasets.portfolios()
    >>> years = {"train": ("1997", "2006"), "test": ("2007", "2016")}
    >>> study = pc.fund_study(returns, factors, n_groups=4, **years)
    >>> study.pvalue, study.forward.pvalue < 0.001
    (0.001, True)
    >>> study.with_names(study.style_names).groups["S1V5"]
    'small value'
    """
    groups = options.pop("groups", None)
    model = study_model(
        returns,
        factors,
        train=train,
        test=test,
        min_coverage=min_coverage,
        excess=excess,
        frequency=frequency,
        merge_copies=merge_copies,
        drop_stale=drop_stale,
        drop_absurd=drop_absurd,
        drop_spikes=drop_spikes,
        max_return=max_return,
        periods_per_year=periods_per_year,
        cluster_on=cluster_on,
        entity=entity,
        time=time,
        cov_type=cov_type,
        n_init=n_init,
        robust=robust,
        **options,
    )
    try:
        return model.fit(n_groups if groups is None else None, groups=groups)
    except UndefinedTestError as error:
        if Call("fit_forward") in getattr(error.args[0], "terms", ()):
            error.args = (Phrase(error.args[0], " ", _TO_REACH_FORWARD),)
        raise


def study_model(
    returns: PanelLike,
    factors: Factors,
    *,
    train: Periods,
    test: Periods,
    min_coverage: float = 0.5,
    merge_copies: bool = False,
    drop_spikes: bool = False,
    max_return: float | None = None,
    periods_per_year: float | None = None,
    cluster_on: str | Sequence[str] | None = None,
    **options: Any,
) -> FundModel:
    """Prepare the data of `fund_study` and return its model, before any groups are found."""
    if not isinstance(min_coverage, Real) or not 0 <= min_coverage <= 1:
        problem = f" is a share, from 0 to 1, and it is {min_coverage!r}."
        raise InputError(Phrase(Option("min_coverage", bare=True), problem))
    if "split" in options:
        samples = Phrase(Option("train"), " and ", Option("test"))
        raise InputError(
            Phrase("fund_study takes its samples from ", samples, ". Omit ", Option("split"), ".")
        )
    reading = {name: options.pop(name) for name in _READING if name in options}
    options = {"cov_type": STUDY.cov_type, "n_init": STUDY.n_init} | options
    if not FitSettings.parse(options).robust:
        options.pop("robust", None)  # so that `select_groups` may still turn it on
    split, drop_spikes = Split.periods(train, test), check_flag("drop_spikes", drop_spikes)
    reading["max_return"] = _positive("max_return", max_return, 1.0)
    data = study_data(returns, factors, split.positions, min_coverage=min_coverage, **reading)
    # The screen comes before the merging, which would dilute one class's false return.
    data, spikes = screened(data, drop_spikes)
    copies = None
    if check_flag("merge_copies", merge_copies):
        data, copies = merged_copies(data)
    per_year = _positive("periods_per_year", periods_per_year, data.periods_per_year)
    tables = [(part.index, part.columns, part.to_numpy()) for part in dated_parts(factors)]
    inputs = StudyInputs(tables, reading | {"drop_spikes": drop_spikes})
    settings = StudySettings(
        split, min_coverage, per_year, options, data.findings, copies, spikes, inputs
    )
    return FundModel(data.returns, data.regressors, _usual_names(cluster_on), settings)


def _positive(name: str, value: float | None, default: float) -> float:
    if value is not None and not (isinstance(value, Real) and 0 < value < np.inf):
        problem = f" must be a positive, finite number, and it is {value!r}."
        raise InputError(Phrase(Option(name, bare=True), problem))
    return default if value is None else float(value)


def _usual_names(cluster_on: str | Sequence[str] | None) -> list[str] | None:
    if cluster_on is None:
        return None
    return ["const" if name == "alpha" else usual_name(name) for name in as_list(cluster_on)]
