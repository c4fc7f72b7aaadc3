"""`GroupedResults.report`."""

import os
import warnings
from pathlib import Path

from panelcluster.errors import DataWarning, InputError, PanelClusterWarning, warn
from panelcluster.results.report.fit import dropped_part, fit_part
from panelcluster.results.report.folder import Folder
from panelcluster.results.report.page import Origin
from panelcluster.results.report.part import Question
from panelcluster.results.report.questions import UNASKED, Inquiry
from panelcluster.results.report.report import NAMES, Report, title_of
from panelcluster.results.report.views import Fit


def write_report(fit: Fit, path: str | os.PathLike[str], track: str | int | None) -> Path:
    """Write the folder, and return the path of its page."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path).strip():
        raise InputError(f'report() needs a folder, such as "results", and it got {path!r}.')
    folder, record = Folder(path, NAMES, "report()"), fit._record
    asked = dict.fromkeys(UNASKED, False) | ({} if track is None else {Question.track: True})
    inquiry = Inquiry(fit, fit.model._source, int(record.settings["seed"]), track)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PanelClusterWarning)
        parts = [fit_part(fit), *inquiry.parts(asked), dropped_part(fit)]
    ours = [each.message for each in caught if issubclass(each.category, PanelClusterWarning)]
    told = list(dict.fromkeys(map(str, [*fit.findings, *ours])))
    options = {"n_groups": fit.n_groups, "cov_type": fit.cov_type, **fit.cov_kwds}
    options |= {"small_sample": record.options.small_sample, **record.settings}
    options |= {"robust": record.weights is not None}
    origin = Origin(record.model_name, [(name, str(value)) for name, value in options.items()])
    folder.write(Report(title_of(fit), parts, told).files(origin))
    if leftovers := folder.leftovers():
        warn(leftovers, DataWarning)
    return folder.path / "report.html"
