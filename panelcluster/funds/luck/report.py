"""The section of a fund study's report on skill and luck."""

from panelcluster.funds.report import study_for
from panelcluster.questions.core import ReportRequest
from panelcluster.results.report import latex
from panelcluster.results.report.part import Part, Plot, file_names

FILES = file_names(tables="luck", latex="luck", plots="luck")


def answer(request: ReportRequest) -> Part | None:
    """Test whether the best and worst funds are more than chance, if the fit is a fund study."""
    if (study := study_for(request, "luck")) is None:
        return None
    results = study.luck(seed=request.seed, peers=bool(request.options.get("luck_peers")))
    table = results.percentiles
    keys = {
        "pvalue": results.pvalue,
        "peers": results._peers,
        "share_zero": results.share_zero,
        "share_positive": results.share_positive,
        "share_negative": results.share_negative,
        "percentiles": table,
    }
    rows = [
        [str(percentile), *(f"{ratio:z.2f}" for ratio in ratios), f"{pvalue:.3f}"]
        for percentile, *ratios, pvalue in table.itertuples()
    ]
    headers = ["Percentile", "Actual", "Simulated", "2.5%", "97.5%", "p"]
    title = f"t-ratios of {'peer ' if results._peers else ''}alpha in the test sample"
    notes = ["Simulated by a wild bootstrap with every alpha at zero", "One-sided p-values"]
    caption = "The funds' t-ratios of alpha, and those that they would have if every alpha were 0."
    return Part(
        "Skill or luck",
        results.summary(),
        answers={"luck": results.verdict()},
        keys={"luck": keys},
        tables={"luck": table.reset_index()},
        latex={"luck": latex.tabular(headers, {title: rows}, notes)},
        plots={"luck": Plot(caption, results.plot)},
    )
