"""Place new funds in a study's groups, from their returns."""

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import count
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import InputError, warn_of
from panelcluster.estimators.estimates import too_few
from panelcluster.estimators.ols import estimate_ols
from panelcluster.estimators.sample import Sample
from panelcluster.funds.inputs import StudyData, study_data
from panelcluster.funds.record import FundRecord, data_not_kept, is_skill
from panelcluster.funds.spikes import screened
from panelcluster.panel.forms import PanelLike
from panelcluster.panel.inputs import as_frame
from panelcluster.questions.split_test.record import FitRecord

# A new fund is far if it is further from every group than this share of the study's funds are.
FAR_QUANTILE = 0.99


def classify(
    record: FitRecord, study: FundRecord, returns: PanelLike, labels: pd.Index
) -> pd.DataFrame:
    """Estimate each new fund's coefficients, and find the two nearest of the train centres."""
    data = _prepared(record, study, returns)
    sample = Sample.of(data.returns.values, data.regressors.values)
    estimates = estimate_ols(sample, record.names, record.tested)
    failures = estimates.failures | too_few(estimates.nobs, len(record.names) + 1)
    placed = ~np.isin(np.arange(len(estimates.nobs)), list(failures))
    if not placed.any():
        needed = count(len(record.names) + 1, "return")
        raise InputError(
            f"No fund can be placed: each needs {needed} on dates that the factors cover, and the "
            f"most that any has is {estimates.nobs.max()}. Give longer histories."
        )
    left_out = dropped_units(failures, data.returns.units, "Their rows have no group.")
    warn_of([*data.findings, *left_out])

    distances = _distances(estimates.params, record)
    nearest, second = np.argsort(distances, axis=1, kind="stable")[:, :2].T
    # The study's funds are measured on the test sample, which did not help to place the centres.
    limit = np.quantile(_distances(record.test_params, record).min(axis=1), FAR_QUANTILE)
    in_percent = is_skill(record) and not record.settings["standardize"]
    columns = {
        "group": labels[nearest],
        "distance": distances.min(axis=1) * (100 * study.periods_per_year if in_percent else 1),
        "runner_up": labels[second],
        "far": distances.min(axis=1) > limit,
    }
    table = pd.DataFrame(columns, data.returns.units)
    if not placed.all():
        table = table.convert_dtypes(convert_string=False, convert_floating=False)
        table = table.where(pd.Series(placed, table.index), axis=0)
    return table.assign(nobs=estimates.nobs)


def _distances(params: FloatArray, record: FitRecord) -> FloatArray:
    """Funds × groups: the distance to each train centre, as k-means measured it."""
    gaps = params[:, None, record.tested] - record.train_centres
    return np.asarray(np.linalg.norm(gaps / record.scale, axis=2))


def _prepared(record: FitRecord, study: FundRecord, returns: PanelLike) -> StudyData:
    """The new funds' excess returns on all their dates, checked as the study's own were."""
    if study.inputs is None:
        raise data_not_kept(record, "classify", "the factors")
    factors = [pd.DataFrame(values, dates, names) for dates, names, values in study.inputs.factors]
    options = dict(study.inputs.options)
    if isinstance(returns, pd.Series) and returns.index.nlevels == 1:
        returns = returns.to_frame("new fund" if returns.name is None else returns.name)
    drop_spikes, frame = options.pop("drop_spikes"), as_frame(returns)
    # A study of long data may be given a wide table of new funds, which has no label columns.
    names = set() if frame is None else {*frame.columns, *frame.index.names}
    if not names.issuperset(np.ravel(options.get("entity", ()))):
        options |= {"entity": None, "time": None}
    if not names.issuperset(np.ravel(options.get("time", ()))):
        options["time"] = None
    data = study_data(
        returns, factors, lambda periods: (np.arange(len(periods)),), min_coverage=0.0, **options
    )
    return screened(data, drop_spikes)[0]
