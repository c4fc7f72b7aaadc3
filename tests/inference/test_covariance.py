"""The covariances of known groups, against those of statsmodels and linearmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.datasets import munnell
from linearmodels.iv import IV2SLS
from linearmodels.panel import PooledOLS
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import panelcluster as pc
from tests.findings import finds
from tests.panels import LABELS, N_UNITS, TEST, fit_both, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def from_units(covariances):
    """Σv_i / N_g² for each group, of the two slopes."""
    slopes = np.array(covariances)[:, 1:, 1:]
    return block_diag(*(slopes[g == LABELS].mean(axis=0) / sum(g == LABELS) for g in (1, 2, 3)))


def each_unit(kind, balanced):
    case = panel(kind, balanced)
    return [(case.y[TEST, i], case.x[TEST, i]) for i in range(N_UNITS)]


def stacked(kind):
    """The test sample as one regression, in which each group has its own coefficients."""
    case = panel(kind)
    x = np.ones((*case.y.shape[:2], 1)) if kind == "mean" else case.x
    exog = np.concatenate([x * (g == LABELS)[:, None] for g in (1, 2, 3)], axis=2)[TEST]
    index = pd.MultiIndex.from_product([TEST, range(N_UNITS)], names=["time", "unit"]).swaplevel()
    return pd.Series(case.y[TEST].ravel(), index), pd.DataFrame(exog.reshape(len(index), -1), index)


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
def test_statsmodels_covariance_of_each_unit(cov_type, balanced):
    fits = [
        sm.OLS(*data, missing="drop").fit(cov_type=cov_type) for data in each_unit("own", balanced)
    ]
    ours, _ = fit_both("own", balanced, cov_type)
    assert_allclose(ours.cov_params(), from_units([fit.cov_params() for fit in fits]), rtol=1e-9)


@pytest.mark.parametrize("small_sample", [True, False])
@pytest.mark.parametrize("maxlags", [0, 3, 20])
def test_statsmodels_hac(maxlags, small_sample):
    theirs = {"maxlags": maxlags, "use_correction": small_sample}
    fits = [sm.OLS(*data).fit(cov_type="HAC", cov_kwds=theirs) for data in each_unit("own", True)]
    ours, _ = fit_both("own", True, "HAC", {"maxlags": maxlags}, small_sample=small_sample)
    assert_allclose(ours.cov_params(), from_units([fit.cov_params() for fit in fits]), rtol=1e-9)


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "qs"])
def test_linearmodels_kernels(kernel):
    fits = [
        IV2SLS(y, x, None, None).fit(cov_type="kernel", kernel=kernel, bandwidth=3, debiased=True)
        for y, x in each_unit("shared", True)
    ]
    ours, _ = fit_both("shared", True, "HAC", {"maxlags": 3, "kernel": kernel})
    assert_allclose(ours.cov_params(), from_units([fit.cov for fit in fits]), rtol=1e-9)


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "qs"])
@pytest.mark.parametrize(("kind", "tested"), [("mean", [0, 1, 2]), ("shared", [1, 2, 4, 5, 7, 8])])
def test_linearmodels_driscoll_kraay(kind, tested, kernel):
    """With shared regressors and no gaps, a group's pooled fit is the mean of its units' fits."""
    theirs = PooledOLS(*stacked(kind)).fit(
        cov_type="kernel", kernel=kernel, bandwidth=3, debiased=False
    )
    options = {"maxlags": 3, "kernel": kernel}
    ours, _ = fit_both(kind, True, "driscoll-kraay", options, small_sample=False)
    assert_allclose(ours.params, theirs.params.iloc[tested], rtol=1e-9)
    assert_allclose(ours.cov_params(), theirs.cov.iloc[tested, tested], rtol=1e-8)


def test_statsmodels_driscoll_kraay():
    y, x = stacked("mean")
    time = np.repeat(np.arange(len(TEST)), N_UNITS)
    options = {"time": time, "maxlags": 3, "use_correction": False}
    theirs = sm.OLS(y, x).fit(cov_type="hac-groupsum", cov_kwds=options)
    ours, _ = fit_both("mean", True, "driscoll-kraay", {"maxlags": 3}, small_sample=False)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-9)


@pytest.mark.parametrize(("kind", "tested"), [("mean", [0, 1, 2]), ("shared", [1, 2, 4, 5, 7, 8])])
def test_clustering_by_unit(kind, tested):
    y, x = stacked(kind)
    options = {"groups": y.index.get_level_values("unit"), "use_correction": False}
    peers = [
        sm.OLS(y, x).fit(cov_type="cluster", cov_kwds=options).cov_params(),
        PooledOLS(y, x).fit(cov_type="clustered", cluster_entity=True, debiased=False).cov,
    ]
    ours, _ = fit_both(kind, True, "cluster", small_sample=False)
    for theirs in peers:
        assert_allclose(ours.cov_params(), theirs.iloc[tested, tested], rtol=1e-9, atol=1e-14)


def test_plms_mean_group_estimates():
    """R's plm, `pmg` on Produc. Copies of the states fill the train sample and a second group."""
    data = munnell.load()
    copies = [
        data.assign(STATE=data["STATE"] + suffix, YR=data["YR"] + shift)
        for suffix in ("", " again")
        for shift in (0, 17)
    ]
    names = ["Intercept", "np.log(P_CAP)", "np.log(PC)", "np.log(EMP)", "UNEMP"]
    formula = "np.log(GSP) ~ " + " + ".join(names[1:])
    model = pc.GroupedOLS.from_formula(formula, pd.concat(copies), names, entity="STATE", time="YR")
    res = model.fit(groups=1 + model.units.str.endswith("again"), cov_type="cluster")
    params = [2.6722392, -0.1048507, 0.2182539, 0.9334776, -0.0037216]
    errors = [0.4126515, 0.0799132, 0.0500862, 0.0750072, 0.0016427]
    assert_allclose(res.params[:5], params, rtol=0, atol=0.5e-7)
    assert_allclose(res.bse[:5], errors, rtol=0, atol=0.5e-7)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC", "cluster", "driscoll-kraay", "ewc"])
@pytest.mark.parametrize("fault", ["constant", "shares", "identity"])
def test_data_with_no_variance_but_rounding_error_are_refused(fault, cov_type):
    data = np.random.default_rng(0).normal(size=(3, 80, 37))
    model = {
        "constant": lambda: pc.GroupedMeans(np.where(data[0] > 1, np.nan, 0.1)),
        "shares": lambda: pc.GroupedMeans(np.stack([*data[:2], 1 - data[0] - data[1]])),
        "identity": lambda: pc.GroupedOLS(0.3 * data[0] + 0.7 * data[1], data[:2]),
    }[fault]()
    with pytest.raises(pc.UndefinedTestError, match="singular"):
        model.fit(groups=1 + np.arange(37) % 2, cov_type=cov_type)


@pytest.mark.parametrize("cov_type", ["driscoll-kraay", "ewc"])
def test_groups_that_move_as_one_are_refused(cov_type):
    rng = np.random.default_rng(0)
    for _ in range(10):
        model = pc.GroupedMeans(rng.normal(size=(80, 1)) + rng.normal(size=37))
        with pytest.raises(pc.UndefinedTestError, match="copies"):
            model.fit(2, cov_type=cov_type)


def test_a_negative_hansen_variance_is_never_silent():
    y = np.random.default_rng(0).normal(size=(40, 21))
    y[:, 0] = np.resize([1, -1], 40)
    options = {"cov_type": "hansen", "cov_kwds": {"maxlags": 1}}
    with pytest.raises(pc.UndefinedTestError, match="not positive definite"):
        pc.GroupedMeans(y).fit(groups=np.r_[4, LABELS[1:]], **options)
    with finds(pc.SmallGroupWarning, "negative variance", groups=[4]):
        pc.GroupedMeans(y).fit(groups=np.r_[4, LABELS[1:]], min_share=0.1, **options)
