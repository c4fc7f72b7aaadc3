"""The saved forms of a fund study."""

from typing import Any

from panelcluster.saving.kind import Fields, Kind

_EVIDENCE = {
    "forward": "These results were saved before the study had one. Fit them again.",
    "without_lone": None,
    "alphas": None,
}


def _results_fields(results: Any) -> Fields:
    return {"record": results._record, "study": results._study, **vars(results._evidence)}


KINDS = (
    Kind(
        "fund results",
        "funds.results.FundStudyResults",
        "record study bootstrap",
        added=_EVIDENCE,
        write=_results_fields,
        read=lambda cls, fields: cls._from_saved(**fields),
    ),
    Kind(
        "fund record",
        "funds.record.FundRecord",
        "periods_per_year train_sigma test_sigma paper_test robust_test",
        added={"copies": None},
    ),
    Kind("alpha tests", "funds.alphas.AlphaTests", "estimates errors draws"),
)
