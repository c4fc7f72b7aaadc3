"""Every saved file names `panelcluster._saving.rebuild`, so that function must never move."""

import importlib
from typing import Any


def rebuild(payload: dict[str, Any]) -> Any:
    """The results that a payload describes."""
    return importlib.import_module("panelcluster.saving.codec").from_payload(payload)
