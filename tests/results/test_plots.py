import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import panelcluster as pc
from panelcluster.results.plots.style import look

AWKWARD = ["$x$", "<b>S&P_500%", "_hidden", r"$\bad{$", "e"]


def means_model(n_groups, names, outlier=None, size=12):
    """Well separated groups of `size` units over 20 periods."""
    rng = np.random.default_rng(0)
    centres = np.repeat(3.0 * np.arange(n_groups), size)
    values = rng.normal(size=(len(centres), 20, len(names))) + centres[:, None, None]
    if outlier is not None:
        values[0, outlier] += 1e4
    units = [f"$u{i}$" for i in range(len(centres))]
    index = pd.MultiIndex.from_product([units, range(20)])
    return pc.GroupedMeans(pd.DataFrame(values.reshape(-1, len(names)), index, names))


def printed(figure):
    """The pieces of text that reach the page. Mathematics would come letter by letter."""
    page = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(page, format="svg")
    nodes = ElementTree.fromstring(page.getvalue()).iter("{http://www.w3.org/2000/svg}text")
    return [node.text for node in nodes]


@pytest.fixture(scope="module")
def eight():
    return means_model(8, AWKWARD).fit(8, n_init=5)


@pytest.fixture(scope="module")
def two():
    return means_model(2, ["y"]).fit(2)


def test_units_and_centres_are_drawn_where_they_were_estimated(eight):
    axes = eight.plot_groups(fig=Figure()).axes
    assert len(axes) == 6
    samples = [
        (eight.train_unit_params, eight.train_group_params),
        (eight.unit_params, eight.group_params),
    ]
    for ax, (units, centres) in zip(axes[2:4], samples, strict=True):
        for group, points, centre in zip(range(1, 9), ax.collections, ax.texts, strict=True):
            members = units.loc[eight.groups == group, AWKWARD[2:4]]
            np.testing.assert_allclose(points.get_offsets(), members)
            np.testing.assert_allclose(centre.get_position(), centres.loc[group, AWKWARD[2:4]])
            assert centre.get_text() == str(group)
    assert (axes[2].get_xlim(), axes[2].get_ylim()) == (axes[3].get_xlim(), axes[3].get_ylim())


def test_groups_differ_in_both_colour_and_marker(eight):
    points = eight.plot_groups(fig=Figure()).axes[0].collections
    assert len({tuple(group.get_facecolor()[0]) for group in points}) == 8
    assert len({group.get_paths()[0].vertices.tobytes() for group in points}) == 8


def test_no_two_of_many_groups_look_alike():
    model = means_model(80, ["y"], size=2)
    results = model.fit(groups=np.repeat(np.arange(80), 2))
    points = results.plot_groups(fig=Figure()).axes[0].collections
    dots = results.plot_params(fig=Figure()).axes[0].lines[1:160:2]
    assert len({tuple(group.get_facecolor()[0]) for group in points}) == 80
    assert len({(dot.get_color(), dot.get_marker()) for dot in dots}) == 80
    assert len({tuple(look(group).values()) for group in range(1000)}) == 1000


def test_an_unbounded_interval_runs_off_the_panel():
    results = means_model(2, ["y"]).fit(2, cov_type="bootstrap")
    assert np.isinf(results.conf_int(0.0005)).all(axis=None)
    (ax,) = results.plot_params(alpha=0.0005, fig=Figure()).axes
    (low, high), (start, stop) = ax.get_xlim(), ax.lines[0].get_xdata()
    assert -np.inf < start < low < high < stop < np.inf


def test_one_parameter_is_drawn_against_the_group(two):
    _, test = two.plot_groups(fig=Figure()).axes
    for group, points in enumerate(test.collections, 1):
        x, y = points.get_offsets().T
        np.testing.assert_allclose(x, two.unit_params.loc[two.groups == group, "y"])
        assert set(np.round(y)) == {group}


def test_intervals_are_those_of_conf_int(eight):
    (ax,) = eight.plot_params("e", alpha=0.2, fig=Figure()).axes
    names = [f"g{group}_e" for group in range(1, 9)]
    bars, dots = ax.lines[0:16:2], ax.lines[1:16:2]
    np.testing.assert_allclose([bar.get_xdata() for bar in bars], eight.conf_int(0.2).loc[names])
    np.testing.assert_allclose([dot.get_xdata()[0] for dot in dots], eight.params[names])
    assert "Test sample, with 80% intervals" in printed(ax.figure)


@pytest.mark.parametrize("plot", ["plot_groups", "plot_params"])
def test_names_are_printed_as_written(plot):
    model = means_model(2, AWKWARD[:4])
    results = model.fit(groups=pd.Series(np.repeat(["$a$", "_b"], 12), model.units))
    texts = printed(getattr(results, plot)(fig=Figure()))
    assert {*AWKWARD[:4], "1: $a$ (n = 12)", "2: _b (n = 12)"} <= set(texts)


def test_an_outlier_is_named_and_does_not_flatten_the_rest():
    results = means_model(2, ["a", "b"], outlier=0).fit(3, n_init=5, min_share=0.1)
    figure = results.plot_groups(fig=Figure())
    assert figure.axes[0].get_xlim()[1] < 6
    assert sum(len(points.get_offsets()) for points in figure.axes[0].collections) == 24
    texts = printed(figure)
    assert sum(text.startswith("Off the scale, at the edge: $u0$ (1e+03") for text in texts) == 1
    assert "3 (n = 1, not tested)" in texts


def test_an_outlying_group_gets_its_value_in_words():
    results = means_model(2, ["a"], outlier=slice(None)).fit(3)
    (ax,) = results.plot_params(fig=Figure()).axes
    assert ax.get_xlim()[1] < 6
    assert [text.get_text() for text in ax.texts] == ["off the scale: 1e+04"]


def test_a_small_distant_group_stays_on_the_scale():
    noise = np.random.default_rng(0).normal(size=(20, 100))
    results = pc.GroupedMeans(noise + np.repeat([0, 100], [96, 4])).fit(2)
    assert results.plot_groups(fig=Figure()).axes[0].get_xlim()[1] > 100


@pytest.mark.filterwarnings("ignore::panelcluster.SmallGroupWarning")
def test_a_group_without_a_standard_error_says_so():
    model = means_model(2, ["a"])
    groups = pd.Series([3] + [1] * 11 + [2] * 12, model.units)
    results = model.fit(groups=groups, cov_type="cluster", min_share=0.1)
    assert "no interval" in printed(results.plot_params(fig=Figure()))


def test_loaded_results_give_the_same_figures(two, tmp_path):
    two.save(tmp_path / "fit.pickle", remove_data=True)
    loaded = pc.GroupedResults.load(tmp_path / "fit.pickle")
    for plot in ("plot_groups", "plot_params"):
        ours, theirs = (getattr(results, plot)(fig=Figure()) for results in (loaded, two))
        assert printed(ours) == printed(theirs)


def test_a_single_axes_is_divided_within_its_own_place(two):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    free = figure.add_axes((0.6, 0.6, 0.3, 0.2))
    for ax in (left, free):
        place = ax.get_position().padded(1e-9)
        assert two.plot_groups(ax=ax) is figure
        for panel in (ax, figure.axes[-1]):
            assert len(panel.collections) == 2
            assert all(place.contains(*corner) for corner in panel.get_position().corners())
    assert not right.has_data()


def test_given_axes_and_subfigures_are_used_as_they_are(two):
    figure = Figure(figsize=(7, 5))
    top, bottom = figure.subfigures(2)
    axes = top.subplots(1, 2)
    assert two.plot_groups(ax=axes) is two.plot_params(fig=bottom) is figure
    assert [ax.get_title() for ax in top.axes] == ["Train sample", "Test sample"]
    assert tuple(figure.get_size_inches()) == (7, 5)


def test_by_default_the_figure_is_one_that_pyplot_shows(two):
    pyplot.switch_backend("agg")
    figure = two.plot_params()
    assert figure is pyplot.gcf()
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: {"params": ["z"]}, "'z'.*Choose from 'y'"),
        (lambda: {"params": []}, "nothing"),
        (lambda: {"ax": Figure().subplots(3)}, "2 panels, and ax holds 3"),
        (lambda: {"ax": Figure()}, "as fig="),
        (lambda: {"fig": Figure().subplots()}, "as ax="),
        (lambda: {"fig": Figure().subplots().figure}, "already has axes"),
        (lambda: {"fig": Figure(), "ax": Figure().subplots()}, "not in fig"),
    ],
)
def test_bad_arguments_are_refused(two, arguments, message):
    with pytest.raises(pc.InputError, match=message):
        two.plot_groups(**arguments())


def test_range_shows_each_pvalue_and_the_corrected_level():
    results = pc.GroupedMeans(np.random.default_rng(0).normal(size=(20, 40))).fit_range([2, 3, 5])
    ax = Figure().subplots()
    assert results.plot(ax=ax) is ax.figure
    expected = [(n_groups, fit.pvalue) for n_groups, fit in results.results.items()]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), expected)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), 0.05 / 3)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(log|layout):UserWarning")
def test_a_pvalue_that_underflows_is_still_drawn():
    results = means_model(8, ["y"]).fit_range([2, 8])
    assert results.pvalue == 0
    figure = results.plot(fig=Figure())
    assert "below 1e-300" in printed(figure)
    assert figure.axes[0].get_ylim()[0] < figure.axes[0].lines[0].get_ydata().min()


@pytest.mark.parametrize("n_groups", [1, 3])
def test_selection_rings_the_choice(n_groups):
    selection = means_model(n_groups, ["y"], size=30).select_groups(range(1, 6))
    (ax,) = selection.plot(fig=Figure()).axes
    criterion = selection.table["criterion"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), criterion)
    (ring,) = [line for line in ax.lines if line.get_label() == "chosen"]
    np.testing.assert_allclose(ring.get_xydata(), [[n_groups, criterion[n_groups]]])
