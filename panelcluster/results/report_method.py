"""The method that writes a fit's report."""

import os
from pathlib import Path
from typing import cast

from panelcluster.results.report.of_fit import write_report
from panelcluster.results.report.views import Fit


class ReportMethod:
    """Part of `GroupedResults`."""

    def report(self, folder: str | os.PathLike[str], *, track: str | int | None = None) -> Path:
        """Write a page of the findings, with tables and figures, as the command's ``--out`` does.

        The page also has the forward test, `explained`, `separation` and `membership`, or says why
        it cannot: saved results lack the model, and perhaps the data.

        Parameters
        ----------
        folder : str or path-like
            It is made if need be. An earlier report's files are replaced, and no others.
        track : str or int, optional
            To add who moved: the ``every`` of the model's `track`, such as "year".

        Returns
        -------
        Path
            Of ``report.html``.

        Raises
        ------
        InputError
            If the folder cannot take the files, or `track` cannot be done.

        Warns
        -----
        DataWarning
            If the folder keeps files of an earlier report that this one lacks.

        Examples
        --------
        >>> import tempfile, numpy as np, panelcluster as pc
        >>> y = np.random.default_rng(0).normal(size=(40, 12)) + np.repeat([0, 2], 6)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pc.GroupedMeans(y).fit(2).report(folder).name
        'report.html'
        """
        return write_report(cast(Fit, self), folder, track)
