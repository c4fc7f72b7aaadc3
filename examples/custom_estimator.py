"""Group on any estimator: first on volatility, then on logit slopes."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import panelcluster as pc


def log_volatility(frame):
    """Parameters, their covariance, and each period's influence, which allows any cov_type."""
    squares = (frame["y"] - frame["y"].mean()).dropna() ** 2
    influence = ((squares / squares.mean() - 1) / (2 * len(squares))).to_frame("log_vol")
    params = pd.Series({"log_vol": np.log(squares.mean()) / 2})
    return params, influence.T @ influence, influence


returns, _ = pc.datasets.portfolios()
model = pc.GroupedParams(returns.loc["1987":"2016"], log_volatility)
# The portfolios' volatilities move together, which ewc allows for. They also persist, so the
# covariance uses only the four slowest cosines.
results = model.fit(2, cov_type="ewc", cov_kwds={"n_terms": 4})
print(f"Monthly volatility by group:\n{np.exp(results.group_params)}\np = {results.pvalue:.3g}\n")


def logit(frame):
    """Fitted statsmodels results serve as they are."""
    return sm.Logit(frame["buys"], sm.add_constant(frame[["discount"]])).fit(disp=False)


rng = np.random.default_rng(0)
visits = pd.MultiIndex.from_product([range(40), range(300)], names=["household", "visit"])
discount = rng.normal(size=len(visits))
slope = np.where(visits.get_level_values("household") < 25, 0.3, 1.2)
buys = slope * discount + rng.logistic(size=len(visits)) > 0
data = pd.DataFrame({"buys": buys.astype(int), "discount": discount}, visits)

print(pc.GroupedParams(data, logit).fit(2).summary())
