"""The section of a fund study's report on new funds."""

from panelcluster._wording import count, listing
from panelcluster.funds.report import study_for
from panelcluster.questions.core import ReportRequest
from panelcluster.results.report.part import Part, by_unit, file_names
from panelcluster.results.tables import SafeSummary, Table

FILES = file_names(tables="classified")
_N_PRINTED = 20


def answer(request: ReportRequest) -> Part | None:
    """Place the new funds, whose returns are the option ``classify``."""
    if (study := study_for(request, "classify")) is None:
        return None
    table = study.classify(request.options["classify"])
    placed = table.dropna()
    beyond = placed["far"].to_numpy(bool)
    far, sizes, text = placed.index[beyond], placed["group"][~beyond].value_counts(), ""
    if len(sizes):
        text = (
            f"Of {count(len(table), 'new fund')}, {sizes.iloc[0]:,} "
            f"{'is' if sizes.iloc[0] == 1 else 'are'} near group {listing(sizes.index[:1])}"
            f"{', which takes the most' if len(sizes) > 1 else ''}. "
        )
    if len(far):
        verb = "is" if len(far) == 1 else "are"
        text += f"{count(len(far), 'fund')} {verb} far from every group: {listing(far)}."
    else:
        text += "None is far from every group."
    rows = [
        [fund, group, f"{distance:.3f}", runner_up, "yes" if is_far else "no", f"{nobs:,}"]
        for fund, group, distance, runner_up, is_far, nobs in placed[:_N_PRINTED].itertuples()
    ]
    notes = [
        "Every fund has a nearest group, even one that resembles none. A fund is far if it is "
        "further from every group than 99% of the study's own funds were in the test sample."
    ]
    if len(placed) > _N_PRINTED:
        notes.append(
            f"These are the first {_N_PRINTED} funds. The report's classified.csv has all."
        )
    headers = ["fund", "group", "distance", "runner-up", "far", "returns"]
    return Part(
        "New funds",
        SafeSummary([Table(rows, headers, "The nearest group of each new fund")], notes),
        answers={"classify": text},
        keys={"classified": table},
        tables={"classified": by_unit(table)},
    )
