"""Names for the groups, and how results show themselves."""

import copy
import pydoc

import pytest
from statsmodels.iolib.summary2 import summary_col

import panelcluster as pc
from tests.firms import LABELS, fit, long_table, regression
from tests.test_saving import KINDS, every_kind, slope

NAMES = ["Value <b>", "2", "small & 5%"]


@pytest.fixture(scope="module")
def pair():
    res = fit(regression(), 3)
    return res, res.with_names({1: NAMES[0], 3: NAMES[2]})


def test_names_reach_every_table_and_change_no_number(pair):
    plain, named = pair
    by_number = dict(enumerate(NAMES, 1))
    assert named.groups.equals(plain.groups.map(by_number))
    for table in ("group_params", "train_group_params", "group_sizes"):
        assert getattr(named, table).equals(getattr(plain, table).rename(by_number))
    assert named.group_labels.to_dict() == by_number
    assert named.tested_groups == list(named.pooled()) == NAMES
    assert named.pairwise()["group2"].tolist() == [NAMES[1], NAMES[2], NAMES[2]]
    assert named.predict_group(named.train_unit_params).equals(named.groups)
    assert named.params.index[::2].tolist() == ["Value_b__x", "g2_x", "small_5__x"]
    assert named.t_test("g2_x = small_5__x").pvalue == plain.t_test("g2_x = g3_x").pvalue
    assert "Value" in str(summary_col([named]))
    assert "Value &lt;b&gt;" in named._repr_html_()
    assert copy.deepcopy(named).groups.equals(named.groups)
    assert plain.groups.max() == 3


def test_names_reach_the_plots(pair):
    legend = pair[1].plot_groups().legends[0].get_texts()
    assert legend[0].get_text().startswith("1: Value <b>")
    assert "small & 5%" in pair[1].plot_params().axes[0].get_yticklabels()[2].get_text()


@pytest.mark.parametrize("names", [{4: "x"}, ["a", "b"], "abc", {1: "a", 2: "a"}, {1: " "}])
def test_bad_names(pair, names):
    with pytest.raises(pc.InputError, match="group"):
        pair[0].with_names(names)


@pytest.mark.parametrize("kind", KINDS)
def test_results_are_exported_and_print_their_summary(kind):
    results = every_kind()[kind]
    assert isinstance(results, getattr(pc, type(results).__name__))
    assert str(results) == str(results.summary())
    assert results._repr_html_() == results.summary().as_html()


def test_help_and_completion_find_the_methods(pair):
    text = pydoc.render_doc(type(pair[0]), renderer=pydoc.plaintext)
    assert all(name in text for name in ("pairwise(", "with_names(", "group_sizes", "conf_int("))
    assert "select_groups" in dir(every_kind()["funds"].model)
    assert "12 units; 48 periods (2000-01-01 to 2003-12-01)" in repr(regression())


def test_a_subclass_keeps_the_estimators_own_covariance_in_its_summary():
    class Mine(pc.GroupedParams):
        pass

    assert "the estimator's own" in str(fit(Mine(long_table(), slope, **LABELS)))
