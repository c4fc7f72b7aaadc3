"""The saved forms of the forward results."""

from panelcluster.saving.kind import Kind

KINDS: tuple[Kind, ...] = ()
