"""The saved forms of the structure results."""

from panelcluster.saving.kind import Kind

KINDS: tuple[Kind, ...] = ()
