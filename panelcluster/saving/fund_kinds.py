"""The saved forms of a fund study."""

from panelcluster.saving.kind import Kind

KINDS = (
    Kind(
        "fund results",
        "funds.results.FundStudyResults",
        "record study bootstrap",
        write=lambda study: {
            "record": study._record,
            "study": study._study,
            "bootstrap": study._bootstrap,
        },
        read=lambda cls, fields: cls(**fields)._wrapped(),
    ),
    Kind(
        "fund record",
        "funds.results.FundRecord",
        "periods_per_year train_sigma test_sigma paper_test robust_test",
    ),
)
