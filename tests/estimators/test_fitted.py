"""Influence terms from other packages' results, against those packages' robust covariances."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS, IVGMM, IVLIML
from numpy.testing import assert_allclose

import panelcluster as pc
from tests.firms import recorded

GROUPS = dict(enumerate([1, 1, 2, 2]))


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([GROUPS, range(160)], names=["unit", "time"])
    z, v, u, e = rng.normal(size=(4, len(index)))
    x = z + v + u
    columns = {"y": x + u + e, "x": x, "z": z, "v": v, "w": rng.uniform(1, 3, len(x))}
    columns |= {"b": 1.0 * (x + 2 * e > 0), "n": rng.poisson(np.exp(x / 4))}
    return pd.DataFrame(columns, index).sample(frac=0.9, random_state=0)


GAMMA = sm.families.Gamma(sm.families.links.Log())
IV = "y ~ 1 + [x ~ z + v]"
MODELS = {
    "OLS": lambda rows: smf.ols("y ~ x", rows[rows["z"] < 1]),
    "WLS": lambda rows: smf.wls("y ~ x", rows, weights=rows["w"]),
    "arrays": lambda rows: sm.OLS(rows["y"].to_numpy(), sm.add_constant(rows["x"].to_numpy())),
    "GLM": lambda rows: smf.glm("w ~ x", rows, family=GAMMA),
    "Logit": lambda rows: smf.logit("b ~ x", rows),
    "Probit": lambda rows: smf.probit("b ~ x", rows),
    "Poisson": lambda rows: smf.poisson("n ~ x", rows, exposure=rows["w"]),
    "2SLS": lambda rows: IV2SLS.from_formula(IV, rows, weights=rows["w"]),
    "GMM": lambda rows: IVGMM.from_formula(IV, rows),
    "LIML": lambda rows: IVLIML.from_formula(IV, rows),
}


def fitted(kind, rows, robust=False):
    model = MODELS[kind](rows)
    if kind in ("2SLS", "GMM", "LIML"):
        return model.fit(cov_type="robust" if robust else "unadjusted")
    options = {"disp": False} if kind in ("Logit", "Probit", "Poisson") else {}
    return model.fit(cov_type="HC0" if robust else "nonrobust", **options)


@pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
@pytest.mark.parametrize("robust", [False, True], ids=["own covariance", "HC0"])
@pytest.mark.parametrize("kind", MODELS)
def test_covariances_are_the_estimators_own(data, kind, robust):
    model = pc.GroupedParams(data, lambda rows: fitted(kind, rows))
    res = model.fit(groups=GROUPS, cov_type="HC0" if robust else "nonrobust")
    fits = [
        fitted(kind, rows.loc[unit].sort_index().loc[80:], robust)
        for unit, rows in data.groupby("unit")
    ]
    errors = [each.std_errors if hasattr(each, "std_errors") else each.bse for each in fits]
    variances = np.square(errors)[:, 1].reshape(2, 2)
    assert_allclose(res.unit_params, [each.params for each in fits], rtol=1e-10)
    # linearmodels' LIML sandwich scores on 2SLS's instruments, which is the same in the limit.
    tolerance = 0.02 if (kind, robust) == ("LIML", True) else 1e-5
    assert_allclose(res.bse, np.sqrt(variances.sum(axis=1)) / 2, rtol=tolerance)


@pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
@pytest.mark.parametrize("cov_type", ["HC3", "hansen", "ewc", "bootstrap"])
@pytest.mark.parametrize("rows", ["labelled", "renumbered", "reversed"])
def test_each_term_is_placed_in_its_period(data, rows, cov_type):
    def estimator(frame):
        frame = {"renumbered": frame.dropna().reset_index(), "reversed": frame[::-1]}.get(
            rows, frame
        )
        return smf.wls("y ~ x", frame, weights=frame["w"]).fit()

    data = data.assign(y=data["y"].where(data["z"] < 1.5))
    found, expected = (
        model.fit(groups=GROUPS, cov_type=cov_type)
        for model in (
            pc.GroupedParams(data, estimator),
            pc.GroupedOLS.from_formula("y ~ x", data, weights="w"),
        )
    )
    assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])


@pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
def test_saved_results_keep_the_working_regressions(data, tmp_path):
    res = pc.GroupedParams(data, lambda rows: fitted("Poisson", rows)).fit(groups=GROUPS)
    res.save(tmp_path / "res.pickle")
    assert res.load(tmp_path / "res.pickle").bootstrap(reps=99) == res.bootstrap(reps=99)
    with pytest.raises(pc.InputError, match="cannot pool"):
        res.pooled()


def kinds(model):
    with recorded() as caught:
        model.fit(groups=GROUPS)
    return [each.message.finding.kind for each in caught if hasattr(each.message, "finding")]


@pytest.mark.parametrize(
    "estimator",
    [
        lambda rows: (smf.ols("y ~ x", rows).fit().tvalues["Intercept"], 1.0),
        lambda rows: smf.quantreg("y ~ x", rows).fit(),
        lambda rows: smf.poisson("n ~ x", rows).fit_regularized(alpha=3, disp=False),
        lambda rows: sm.OLS(rows["y"].to_numpy()[1:], rows["y"].to_numpy()[:-1]).fit(),
    ],
    ids=["t-ratio", "another model", "penalized", "rows unknown"],
)
def test_dependence_that_cannot_be_checked_gets_a_warning(data, estimator):
    assert "unchecked_dependence" in kinds(pc.GroupedParams(data, estimator))


def test_a_shared_shock_is_found_through_fitted_results(data):
    shock = np.random.default_rng(1).normal(size=160)[data.index.get_level_values("time")]
    sign = np.where(data.index.get_level_values("unit") < 2, 5, -5)
    moved = data.assign(y=data["y"] + sign * shock)
    model = pc.GroupedParams(moved, lambda rows: fitted("2SLS", rows), cluster_on="Intercept")
    with recorded() as caught:
        assert model.fit(groups=GROUPS).dependence_check().pvalue < 0.01
    assert [each.category for each in caught] == [pc.DependenceWarning]
