"""The saved forms of the forward results."""

from panelcluster.saving.kind import Kind

KINDS: tuple[Kind, ...] = (
    Kind(
        "forward",
        "results.forward.ForwardResults",
        "statistic df pvalue n_groups n_blocks gap findings _scores _starts _ends _n_past _n_units "
        "_dropped _title _facts _notes",
    ),
)
