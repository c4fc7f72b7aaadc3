"""What all four results offer, and what they find in the real funds."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import panelcluster as pc
from tests.real_funds import real_funds

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

NAME = r"<b>$\x$"
CALLS = {
    "explained": lambda model: model.fit(2).with_names({1: NAME}).explained(),
    "membership": lambda model: model.fit(2).with_names({1: NAME}).membership(),
    "separation": lambda model: model.separation(),
    "track": lambda model: model.track(2, 20).with_names({1: NAME}),
}


@pytest.mark.parametrize("call", CALLS)
def test_each_saves_plots_and_keeps_the_users_text(call):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(80), range(60)])
    values = rng.normal(size=(len(rows), 2)) + np.repeat([[0, 0], [3, 1]], len(rows) // 2, axis=0)
    result = CALLS[call](pc.GroupedMeans(pd.DataFrame(values, rows, [NAME, "b"])))
    result.save(file := io.BytesIO())
    loaded = pc.GroupedResults.load(io.BytesIO(file.getvalue()))
    assert type(loaded) is type(result)
    assert str(loaded.summary()) == str(result.summary())
    assert " ".join(loaded.verdict().split()) in " ".join(str(result.summary()).split())
    assert NAME in str(result.summary())
    assert "<b>" not in result.summary().as_html()
    figure = loaded.plot(fig=Figure())
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert any(NAME in text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))
    axes = Figure().subplots()
    assert result.plot(ax=axes) is axes.figure


def test_the_real_funds(real_data):
    returns, factors = real_funds(real_data)
    options = {"train": "2022", "test": "2023", "n_init": 100, "drop_absurd": True}
    model = pc.fund_study(returns, factors, **options).model
    styles = pd.read_csv(real_data / "funds/styles.csv", index_col=0)
    fits = [*(model.fit(n_groups) for n_groups in (2, 4, 8, 20)), model.fit(groups=styles)]
    assert [round(100 * fit.explained().share) for fit in fits] == [47, 70, 83, 89, 76]
    assert model.separation().pvalue > 0.05
    assert 0.17 < len(model.track(8).movers) / 1066 < 0.25
    others = pc.funds.prices_to_returns(pc.read_panel(real_data / "funds/other_prices.csv.gz"))
    valley = pc.fund_study(returns.join(others), factors, **options).model.separation()
    assert valley.pvalue < 0.001
    assert valley.centres["MKT"].tolist() == pytest.approx([0.17, 0.65], abs=0.1)
