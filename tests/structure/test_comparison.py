"""A fit's groups against stated labels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import adjusted_rand_score
from statsmodels.stats.multitest import multipletests

import panelcluster as pc
from panelcluster.questions.explained.halves import cut_blocks

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.DroppedUnitsWarning")


@pytest.fixture
def values():
    noise = np.random.default_rng(0).normal(size=(80, 45))
    return pd.DataFrame(noise + np.repeat([0, 1.5, 3], [20, 15, 10])).add_prefix("u")


@pytest.fixture
def labels(values):
    """Two low units claim to be high, and one unit has no label."""
    labels = pd.Series(np.repeat(["low", "mid", "high"], [20, 15, 10]), values.columns)
    labels[["u0", "u1"]] = "high"
    return labels.drop("u44").iloc[::-1]


def test_the_table_the_index_and_the_shares_agree_with_other_code(values, labels):
    res = pc.GroupedMeans(values).fit(3)
    with pytest.warns(pc.DroppedUnitsWarning, match="'u44'.*no label"):
        found = res.compare(labels)
    groups = res.groups[labels.index]
    assert found.crosstab.to_dict() == pd.crosstab(groups, labels).to_dict()
    assert_allclose(found.ari, adjusted_rand_score(groups, labels))
    model = pc.GroupedMeans(values[labels.index])
    shares = [model.fit(groups=each).explained().share for each in (groups, labels)]
    assert_allclose([found.share, found.label_share], shares)


def test_the_pvalue_is_a_t_test_with_a_jackknife_over_dates(values):
    labels = pd.Series(np.repeat([1, 2, 3], [21, 14, 10]), values.columns)
    res = pc.GroupedMeans(values).fit(3)
    blocks = cut_blocks(
        res._record.estimates, np.arange(40, 80), res._record.options.gap_to_spare(40)
    )
    halves = [values.loc[np.concatenate(half)] for half in blocks]

    def difference(first, second):
        means = [half.mean() - half.mean().mean() for half in (first, second)]
        between = [means[0].groupby(g).transform("mean") @ means[1] for g in (res.groups, labels)]
        return between[0] - between[1]

    variance = 0
    for varied, fixed, own in zip(halves, halves[::-1], blocks, strict=True):
        variance += (len(own) - 1) * np.var([difference(varied.drop(b), fixed) for b in own])
    df = len(blocks[0]) + len(blocks[1]) - 2
    expected = 2 * stats.t.sf(abs(difference(*halves)) / np.sqrt(variance), df)
    assert_allclose(res.compare(labels).pvalue, expected)


def test_misfits_are_past_the_midpoint_to_another_labels_train_centre(values, labels):
    found = pc.GroupedMeans(values).fit(3).with_names(["A", "B", "C"]).compare(labels)
    centres, pvalues = values[:40].mean().groupby(labels).mean(), {}
    for unit, label in labels.items():
        rivals = [
            stats.ttest_1samp(
                values[unit][40:],
                (centres[label] + rival) / 2,
                alternative="greater" if rival > centres[label] else "less",
            ).pvalue
            for rival in centres.drop(label)
        ]
        pvalues[unit] = min(1, 2 * min(rivals))
    adjusted = pd.Series(multipletests(list(pvalues.values()), method="fdr_bh")[1], labels.index)
    misfits = found.misfits
    assert set(misfits.index) == set(adjusted.index[adjusted <= 0.05]) == {"u0", "u1"}
    assert_allclose(misfits["qvalue"], adjusted[misfits.index])
    assert misfits[["label", "nearest", "group"]].values.tolist() == [["high", "low", "A"]] * 2


def test_the_groups_own_labels_agree_fully(values):
    res = pc.GroupedMeans(values).fit(3)
    found = res.compare(res.groups.map({1: "z", 2: "y", 3: "x"}))
    assert (found.ari, found.pvalue, len(found.misfits)) == (1, 1, 0)
    assert found.share == found.label_share == res.explained().share


def test_fits_without_data_still_give_what_they_can(values, labels):
    train, test = (half.mean().to_frame("mean") for half in (values[:40], values[40:]))
    with pytest.warns(pc.DependenceWarning):
        given = pc.GroupedParams.from_estimates(train, test, np.full(45, 1 / 40)).fit(3)
    with pytest.warns(pc.DataWarning, match="shares explained are missing"):
        found = given.compare(labels)
    assert np.isnan([found.share, found.pvalue]).all()
    assert set(found.misfits.index) == {"u0", "u1"}
    lean = pc.GroupedMeans(values).fit(3)
    lean.remove_data()
    with pytest.warns(pc.DataWarning, match="removed"):
        bare = lean.compare(labels)
    assert (bare.ari, len(bare.misfits)) == (found.ari, 0)
    assert "No unit's label was tested" in str(bare)


def test_it_prints_saves_and_plots_with_the_users_text(values, labels):
    found = pc.GroupedMeans(values).fit(3).compare(labels.replace("low", "<$x^$>"))
    assert "&lt;$x^$&gt;" in found._repr_html_()
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    figure = found.plot()
    figure.canvas.draw()
    assert sorted(int(text.get_text()) for text in figure.axes[0].texts) == [2, 9, 15, 18]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["a"] * 45, "labels gives the fit's units 1 different"),
        (range(45), "fewer than there are units"),
        ({"x": 1}, "labels has no label for any unit"),
        ("style", "labels must be a Series"),
    ],
)
def test_bad_labels_are_refused(values, given, message):
    with pytest.raises(pc.InputError, match=message):
        pc.GroupedMeans(values).fit(3).compare(given)
