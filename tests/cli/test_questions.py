"""The forward test, the bootstrap's one p-value, and the questions that follow a fit."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

WIDE = "test wide.csv --means"
DEMO = "demo --n-init 20"


def save(values):
    frame = pd.DataFrame(values, pd.RangeIndex(1900, 1900 + len(values), name="year"))
    frame = frame.add_prefix("u")
    frame.to_csv("wide.csv")
    return frame


@pytest.fixture
def model(run):
    """Two groups far apart. The last unit changes sides halfway."""
    values = np.random.default_rng(0).normal(size=(80, 60)) + np.repeat([0, 3], [35, 25])
    values[40:, -1] -= 3
    return pc.GroupedMeans(save(values))


def demo_study(**options):
    samples = {"train": ("1997", "2006"), "test": ("2007", "2016")}
    return pc.fund_study(*pc.datasets.portfolios(), **samples, n_groups=4, n_init=20, **options)


def test_the_forward_test_comes_unasked(run, model):
    expected, found = model.fit_forward(), run.json(WIDE)
    assert found["forward"]["statistic"] == pytest.approx(expected.statistic)
    assert list(found["forward"]["scores"].values()) == pytest.approx(expected.scores.tolist())
    assert list(found["answers"]) == ["forward", "groups"]
    assert "forward test" in run(WIDE).out
    assert "forward" not in run.json(f"{WIDE} --no-forward")
    alone = run.json(f"{WIDE} --forward-only")
    assert (alone["forward"], "groups" in alone) == (found["forward"], False)


def test_a_panel_too_short_for_it_is_told_of_one_that_works(run):
    save(np.random.default_rng(0).normal(size=(2, 40)))
    assert "--cov-type cluster" in run.error(f"{WIDE} --forward-only")
    found = run.json(f"{WIDE} --cov-type cluster")
    assert "forward" not in found
    assert found["answers"]["forward"].startswith("Not answered.")


def test_where_the_fit_does_not_exist_the_forward_test_is_offered(run):
    line = "demo --n-init 1 --test 2007"
    assert "--forward-only" in run.error(f"{line} --groups 8")
    assert run.json(f"{line} --forward-only")["forward"]["pvalue"] < 0.01


def test_a_doubt_about_the_forward_test_says_so(run):
    values = np.random.default_rng(0).normal(size=(100, 200))
    save(values - values.mean(axis=0))
    found = run.json(WIDE)
    assert any(text.startswith("The forward test: ") for text in found["warnings"])
    assert "in doubt" in found["answers"]["forward"]


def test_a_study_has_one_pvalue(run):
    line, study = (
        f"{DEMO} --bootstrap 199 --bootstrap-block 2",
        demo_study(cov_kwds={"reps": 199, "block": 2}),
    )
    found = run.json(line)
    assert (found["cov_type"], found["pvalue"]) == ("bootstrap", study.pvalue)
    assert found["bootstrap"]["pvalue"] == found["pvalue"] == 1 / 200
    assert (found["bootstrap"]["reps"], found["bootstrap"]["block"]) == (199, 2)
    assert found["verdict"] == study.verdict()
    assert "0.0050" in found["verdict"]
    assert "0.0050" in found["answers"]["groups"]
    assert found["forward"]["pvalue"] == study.forward.pvalue
    np.testing.assert_allclose(pd.DataFrame(found["alphas"]).T, study.alphas())
    assert "Wild bootstrap of the test" not in run(line).out


def test_a_range_takes_the_bootstraps_draws(run, model):
    found = run.json(f"{WIDE} --groups 2-3 --cov-type bootstrap --bootstrap 49")
    assert (found["cov_kwds"]["reps"], found["pvalue"]) == (49, 2 / 50)


def test_each_question_gives_the_librarys_answer(run, model):
    found = run.json(f"{WIDE} --explained --separation --membership --track 40")
    fit = model.fit()
    assert found["explained"]["share"] == pytest.approx(fit.explained().share)
    assert found["explained"]["conf_int"] == pytest.approx(fit.explained().conf_int())
    assert found["separation"]["pvalue"] == pytest.approx(model.separation().pvalue)
    assert [found["membership"]["possible"][unit] for unit in ("u0", "u58", "u59")] == [
        [1],
        [2],
        [1],
    ]
    assert found["membership"]["status"]["u59"] == "ruled out"
    (move,) = found["track"]["movers"]
    assert (move["unit"], move["window"], move["from"], move["to"]) == ("u59", "1940", 2, 1)
    assert found["track"]["groups"]["u59"] == {"1900": 2, "1940": 1}
    order = ["forward", "groups", "explained", "separation", "membership", "track"]
    assert list(found["answers"]) == order


def test_a_question_with_no_answer_is_an_error_only_if_it_was_asked(run, quick_figures):
    save(np.random.default_rng(0).normal(size=(30, 10)))
    assert run.error(f"{WIDE} --separation").startswith("--separation cannot show a valley")
    found = run.json(f"{WIDE} --out out --no-membership")
    assert found["answers"]["separation"].startswith("Not answered.")
    assert {"explained", "separation", "membership"} & set(found) == {"explained"}
    assert "--track 15" in run.error(f"{WIDE} --track")
    assert "track" in run.json(f"{WIDE} --track 15")


def test_carry_over_reaches_the_tracking(run):
    values = np.random.default_rng(0).normal(size=(80, 200, 2)) + np.random.default_rng(1).normal(
        size=(200, 2)
    )
    index = pd.MultiIndex.from_product([range(80), range(200)], names=["t", "unit"])
    data = pd.DataFrame(values.reshape(-1, 2), index, ["a", "b"])
    data.to_csv("long.csv")
    model = pc.GroupedMeans(data.swaplevel())
    command = "test long.csv --entity unit --time t --means a b --groups 5 --n-init 1 --no-forward"
    moves = [
        len(run.json(f"{command} --track 20 {flag}")["track"]["movers"])
        for flag in ("", "--carry-over")
    ]
    assert moves == [
        len(model.track(5, 20, n_init=1, carry_over=each).movers) for each in (False, True)
    ]
    assert moves[1] < moves[0]
    assert "is for --track" in run.error(f"{command} --carry-over")


def test_robust_is_passed_only_when_it_is_given(run):
    values = np.random.default_rng(0).normal(size=(80, 60)) + np.repeat([0, 2], 30)
    values[3, 7] = 1e4
    save(values)
    plain = run.json(WIDE)
    assert list(plain["group_sizes"].values()) == [59, 1]
    assert "--robust" in " ".join(plain["warnings"])
    assert min(run.json(f"{WIDE} --robust")["group_sizes"].values()) >= 29
    assert run.json(f"{WIDE} --select-groups 2")["robust"]
    assert not run.json(f"{WIDE} --select-groups 2 --no-robust")["robust"]


def test_one_chosen_group_holds_no_dropped_unit(run):
    values = np.random.default_rng(0).normal(size=(40, 60))
    values[:20, 5] = np.nan
    save(values)
    found = run.json(f"{WIDE} --select-groups 1-3")
    assert (found["n_groups"], found["n_units"], "u5" in found["groups"]) == (1, 59, False)
    assert "forward" in found


def test_names(run, model):
    assert run.json(f"{WIDE} --names Low High")["group_sizes"] == {"Low": 35, "High": 25}
    assert run.json(f"{WIDE} --select-groups 2 --names 2=High")["groups"]["u40"] == "High"
    assert "each of the 2 groups" in run.error(f"{WIDE} --names Low")
    assert "pairs such as" in run.error(f"{WIDE} --names Low 2=High")
    assert "names one grouping" in run.error(f"{WIDE} --groups 2-3 --names Low High")
    found = run.json(f"{DEMO} --style-names --names 1=Mine")
    assert list(found["group_sizes"]) == ["Mine", *demo_study().style_names.iloc[1:]]


@pytest.mark.parametrize("groups", ["2", "2-3"])
def test_no_difference_is_claimed_on_a_group_of_one(run, groups):
    save(np.random.default_rng(0).normal(size=(40, 30)) + 9 * (np.arange(30) == 0))
    answer = run.json(f"{WIDE} --groups {groups}")["answers"]["groups"]
    assert "may rest on a group of one" in answer
    assert "groups differ" not in answer


def test_stated_labels_come_from_a_file_and_windows_can_roll(run, model):
    labels = pd.Series(np.repeat(["low", "high"], [35, 25]), model.units, name="style")
    labels.rename_axis("unit").to_csv("labels.csv")
    found = run.json(f"{WIDE} --compare labels.csv --track 40 --step 20")
    assert found["compare"]["label_share"] == pytest.approx(model.fit().compare(labels).label_share)
    assert list(found["compare"]["misfits"]) == ["u59"]
    drift = model.track(2, 40, step=20).drift
    assert [row["pvalue"] for row in found["track"]["drift"]] == pytest.approx(
        list(drift["pvalue"])
    )
    assert "is for --track" in run.error(f"{WIDE} --step 20")
    labels.add_prefix("other").to_csv("labels.csv")
    assert "--compare has no label" in run.error(f"{WIDE} --compare labels.csv")
