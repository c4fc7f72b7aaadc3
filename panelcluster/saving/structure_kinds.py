"""The saved forms of the structure results."""

from panelcluster.saving.kind import Kind

KINDS = (
    Kind(
        "explained",
        "results.explained.ExplainedResults",
        "_dispersion _n_groups _names _scale _units _facts",
    ),
    Kind("true dispersion", "structure.explained.Dispersion", "sums covariances df left_out"),
    Kind(
        "membership",
        "results.membership.MembershipResults",
        "pvalues alpha units groups labels shown facts",
        write=lambda membership: membership._found._asdict(),
    ),
    Kind(
        "separation",
        "results.separation.SeparationResults",
        "_valley _names _units _facts findings _notes",
    ),
    Kind("valley", "structure.separation.Valley", "pvalue n_splits ends main counts along counted"),
    Kind(
        "track",
        "results.tracking.TrackResults",
        "_paths alpha _names _units _windows _facts findings _notes _group_names",
    ),
    Kind("paths", "structure.tracking.Paths", "labels centres moves pvalues n_untested"),
)
