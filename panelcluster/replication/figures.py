"""Figures 1 to 6: the power of the test. The grids are ours where the paper does not give them."""

from functools import partial
from typing import Any

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.models.linear import GroupedAR, GroupedMeans
from panelcluster.replication.claims import NOTE, Claims
from panelcluster.replication.curves import Curves
from panelcluster.replication.exhibit import Exhibit, widen
from panelcluster.replication.runs import Run, theorem_pvalues, two_to_five_groups
from panelcluster.simulation import draw_panel

_SMALL: dict[str, Any] = {"N": 30, "T": 50}
_LARGE: dict[str, Any] = {"N": 150, "T": 250}
# The gaps between the outer means at which the paper finds power strictly between 0.05 and 1.
_POWER_DESIGNS = [(_SMALL, 0.2), (_LARGE, 0.075)]
_GAPS = [0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]

_SIZES = "N = {N}, T = {T}"
_GAP_LABEL = "Gap between the two means"


def figure1(run: Run) -> Exhibit:
    """Power against two groups."""
    grid = {"errors": ["normal", "mix"], "N": [30, 150], "T": [50, 250, 1000], "gap": _GAPS}
    claims = Claims(run.rates(_spaced_means, _two_groups, grid))
    claims.size("errors", "N", "T", gap=0)
    claims.words("power", "fails to detect", errors="normal", **_SMALL, gap=0.1)
    claims.words("power", "below 1", errors="normal", **_SMALL, gap=0.4)
    claims.number("power", 1, errors="normal", **_SMALL, gap=0.5)
    claims.number("power", 1, errors="normal", N=150, T=1000, gap=0.1)
    claims.largest_gap(
        "largest gap, normal less mix", "essentially identical", "errors", ("normal", "mix")
    )
    design = (
        'Two equal groups, and G = 2. "mix" is the paper\'s heterogeneous data. The text names two '
        "of the six sample sizes; we take N = 30 and 150 with each T of Table 1."
    )
    curves = Curves("gap", _GAP_LABEL, "Errors: {errors}", _SIZES)
    return _exhibit(1, "Power against two groups", design, run, claims, curves)


def figure2(run: Run) -> Exhibit:
    """Power by the number of groups that the test looks for."""
    grid = [{"true_G": [2, 5], **size, "gap": gap} for size, gap in _POWER_DESIGNS]
    rates = run.rates(_spaced_means, two_to_five_groups, grid).rename(columns={"test": "G"})
    claims = Claims(rates[rates["G"] != "Bonf."].astype({"G": int}).reset_index(drop=True))
    claims.number("power", 0.21, true_G=2, **_SMALL, G=2)
    claims.number("power", 0.20, "0.20", true_G=2, **_SMALL, G=5)
    for true_G, words in [(2, "small"), (5, "slight")]:
        for size in (_SMALL, _LARGE):
            claims.largest_gap("loss from G=2 to 5", words, "G", (2, 5), true_G=true_G, **size)
    design = (
        "Two or five equal groups, with means spaced evenly from 0 to the gap: 0.2 in the small "
        "sample and 0.075 in the large one."
    )
    curves = Curves("G", "Groups in the test, G", "{true_G} true groups", _SIZES)
    return _exhibit(2, "Power by the number of groups in the test", design, run, claims, curves)


def figure3(run: Run) -> Exhibit:
    """The cost of not knowing the number of groups."""
    grid = [size | {"gap": _GAPS} for size in (_SMALL, _LARGE)]
    rates = run.rates(_spaced_means, two_to_five_groups, grid).rename(columns={"test": "G"})
    claims = Claims(rates[rates["G"].isin(["2", "Bonf."])].reset_index(drop=True))
    claims.size("N", "T", "G", gap=0)
    for size, words in [(_SMALL, "sizeable"), (_LARGE, "minimal")]:
        claims.words("size", "conservative", **size, G="Bonf.", gap=0)
        claims.largest_gap("largest loss from Bonferroni", words, "G", ("2", "Bonf."), **size)
    design = "Two equal groups. Bonf. joins the tests with G = 2, 3, 4 and 5."
    curves = Curves("gap", _GAP_LABEL, _SIZES, "G: {G}")
    return _exhibit(3, "The right number of groups against Bonferroni", design, run, claims, curves)


def figure4(run: Run) -> Exhibit:
    """Size and power with a small group (Theorem 4)."""
    shares = [0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 1 / 3]
    grid = [{**size, "gap": [0.0, gap], "share": shares} for size, gap in _POWER_DESIGNS]
    rates = run.rates(_small_third_group, _large_groups_only, grid)
    rates.insert(0, "measure", np.where(rates["gap"] == 0, "Size", "Power"))
    claims = Claims(rates)
    claims.size("N", "T", "share", gap=0)
    for size, gap in _POWER_DESIGNS:
        claims.largest_gap(
            "gain from share=0.01 to 1/3", "positive", "share", (1 / 3, 0.01), **size, gap=gap
        )
    design = (
        "Three groups with the means 0, gap/2 and gap, tested with G = 3 and min_share=0.1. The "
        "gap is 0 for size; for power it is 0.2 in the small sample and 0.075 in the large one. "
        "Group sizes are rounded, so a share of 0.01 of 30 units is none."
    )
    curves = Curves("share", "Share of the third group", "{measure}", _SIZES)
    return _exhibit(4, "Size and power with a small group", design, run, claims, curves)


def figure5(run: Run) -> Exhibit:
    """Power against two autoregressive coefficients (Theorem 3)."""
    slopes = [0.1, 0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9]
    grid = [size | {"phi2": slopes} for size in (_SMALL, _LARGE)]
    claims = Claims(run.rates(_two_slopes, _two_ar_groups, grid))
    claims.size("N", "T", phi2=0.5)
    for phi2 in (0.4, 0.6):
        claims.words("power", "unable to reject", **_SMALL, phi2=phi2)
        claims.words("power", "higher", **_LARGE, phi2=phi2)
    for phi2 in (0.1, 0.9):
        claims.words("power", "higher", **_SMALL, phi2=phi2)
    design = (
        "Two equal groups of AR(1) series, the first with a coefficient of 0.5. G = 2, with no "
        "bias correction, as in the paper."
    )
    curves = Curves("phi2", "AR(1) coefficient of the second group", "", _SIZES)
    return _exhibit(5, "Power against two AR(1) coefficients", design, run, claims, curves)


def figure6(run: Run) -> Exhibit:
    """Size and power with very few periods (Theorem 5)."""
    gaps = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1.0]
    grid = {"T": [2, 4, 6, 10], "N": [30, 150, 600], "gap": gaps}
    claims = Claims(run.rates(_spaced_means, _two_groups_in_few_periods, grid))
    claims.number("size", 0.07, N=30, T=2, gap=0)
    for T in (4, 6, 10):
        claims.number("size", 0.075, "0.07 to 0.08", N=30, T=T, gap=0)
    for N in (150, 600):
        claims.size("N", "T", N=N, gap=0)
    for N, words in [(30, "low"), (150, "non-trivial"), (600, "non-trivial")]:
        claims.words("power", words, N=N, T=2, gap=0.5)
        claims.largest_gap("gain from T=2 to 10", "positive", "T", (10, 2), N=N, gap=0.5)
    design = (
        'Two equal groups, tested with G = 2, cov_type="cluster" and small_sample=False, which is '
        'the paper\'s Theorem 5. Its "0.07 to 0.08" is drawn at 0.075.'
    )
    curves = Curves("gap", _GAP_LABEL, "T = {T}", "N = {N}")
    return _exhibit(6, "Size and power with very few periods", design, run, claims, curves)


def _spaced_means(
    rng: np.random.Generator, N: int, T: int, gap: float, true_G: int = 2, errors: str = "normal"
) -> FloatArray:
    return draw_panel(rng, n_units=N, n_periods=T, means=np.linspace(0, gap, true_G), errors=errors)


def _small_third_group(
    rng: np.random.Generator, N: int, T: int, gap: float, share: float
) -> FloatArray:
    shares = ((1 - share) / 2, (1 - share) / 2, share)
    return draw_panel(rng, n_units=N, n_periods=T, means=(0, gap / 2, gap), shares=shares)


def _two_slopes(rng: np.random.Generator, N: int, T: int, phi2: float) -> FloatArray:
    return draw_panel(rng, n_units=N, n_periods=T, ar=[[0.5], [phi2]])


def _two_groups(panel: FloatArray) -> float:
    return theorem_pvalues(GroupedMeans(panel), [2])[0]


def _large_groups_only(panel: FloatArray) -> float:
    return theorem_pvalues(GroupedMeans(panel), [3], min_share=0.1)[0]


def _two_ar_groups(panel: FloatArray) -> float:
    return theorem_pvalues(GroupedAR(panel, bias_correction=False), [2])[0]


def _two_groups_in_few_periods(panel: FloatArray) -> float:
    return theorem_pvalues(GroupedMeans(panel), [2], cov_type="cluster", small_sample=False)[0]


def _exhibit(
    number: int, subject: str, design: str, run: Run, claims: Claims, curves: Curves
) -> Exhibit:
    title, rates = f"Figure {number}: {subject}", claims.rates
    layout = {
        str(panel or "Rejection rates"): widen(part, [curves.x], "line", "rate")
        for panel, part in curves.labelled(rates).groupby("panel", sort=False)
    }
    return Exhibit(
        f"figure{number}",
        title,
        {"rates": rates, "claims": claims.table()},
        (design, run.note(rates), NOTE),
        _layout=layout | {"Against the paper's text": claims.table()},
        _plot=partial(curves.draw, title, rates),
    )
