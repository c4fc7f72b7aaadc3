"""`results.model` for a split-sample fit."""

from functools import cached_property

from panelcluster.questions.split_test.record import FitRecord
from panelcluster.results.naming import group_parameter_names
from panelcluster.results.wrapper import NamedModel


class ModelView(NamedModel):
    """The model, with the names of one fit's group parameters.

    It has all the methods that ``help(pc.GroupedOLS)`` lists, such as `fit` and `select_groups`.
    """

    def __init__(self, record: FitRecord, source: object) -> None:
        # Most fits in a simulation never need the names, so they are made on first use.
        self._record, self._source = record, source
        self.endog_names = ", ".join(record.endog_names)

    @cached_property
    def exog_names(self) -> list[str]:  # type: ignore[override]
        record = self._record
        n_groups = len(record.group_index)
        return group_parameter_names(record.tested_names, n_groups, record.group_names)
