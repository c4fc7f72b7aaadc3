"""What one fit found, as plain data. The results class is a view of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from panelcluster import errors
from panelcluster._saving import Fields, saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Phrase
from panelcluster.errors import Finding, InputError
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.bootstrap import BootstrapTest, RatioDraws, WildBootstrap
from panelcluster.inference.covariances import Covariance, GroupCovariance
from panelcluster.inference.dependence import DependenceCheck, check_dependence
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.wald import WaldTest, sandwich
from panelcluster.questions.split_test.variance_checks import for_shared_shocks, ignored_dependence


def _record_from_format_1(fields: Fields) -> Fields:
    """Format 1 kept each warning as text, under the name of its class."""
    findings = tuple(
        Finding(getattr(errors, category), "saved", text)
        for category, text in fields.pop("cautions").items()
    )
    own = fields["model_name"] in ("GroupedParams", "GroupedEstimates")
    return {**fields, "findings": findings, "own_covariance": own}


@saved_as(
    "record",
    "model_name endog_names all_units kept dropped periods train_positions test_positions "
    "names tested train_params test_params unit_nobs n_regressors estimates grouping "
    "given_labels scale inertia settings options to_tested working_means covariance test "
    "dependence findings own_covariance",
    added={
        "weights": None,
        "bootstrap": None,
        "ratios": None,
        "group_names": None,
        "model_facts": (),
        "variance_check": None,
    },
    from_format_1=_record_from_format_1,
)
@dataclass(frozen=True)
class FitRecord:
    """The samples, groups and test of one fit."""

    model_name: str
    model_facts: tuple[tuple[str, str], ...]  # the model's options, as rows of a summary
    endog_names: tuple[str, ...]
    # The samples
    all_units: pd.Index
    kept: IntArray  # positions in `all_units`, one for each row of the arrays below
    dropped: dict[int, str]
    periods: pd.Index
    train_positions: IntArray
    test_positions: IntArray
    # The units' estimates
    names: tuple[str, ...]
    tested: IntArray
    train_params: FloatArray
    test_params: FloatArray
    unit_nobs: IntArray
    n_regressors: int
    estimates: UnitEstimates | None  # the test sample itself, unless it has been removed
    own_covariance: bool  # whether the units' covariances came with their estimates
    # The groups
    grouping: Grouping
    given_labels: pd.Index | None  # the user's name for each group, if k-means did not run
    scale: FloatArray  # what k-means divided the train estimates by
    weights: FloatArray | None  # the units' weights in robust k-means
    inertia: float
    settings: dict[str, float | int | bool]
    # The test
    options: Covariance
    to_tested: FloatArray
    working_means: FloatArray
    covariance: GroupCovariance
    test: WaldTest
    bootstrap: BootstrapTest | None  # if it gave `test` its p-value
    findings: tuple[Finding, ...]  # `findings_of` adds that of the dependence check
    variance_check: DependenceCheck | None = None  # the part of that check which needs both samples
    group_names: tuple[str, ...] | None = None  # from `with_names`
    # What was worked out from the test sample before it was saved or removed
    dependence: DependenceCheck | None = None
    ratios: RatioDraws | None = None

    @property
    def tested_names(self) -> list[str]:
        """The names of the coefficients on which units are grouped."""
        return [self.names[column] for column in self.tested]

    @property
    def group_index(self) -> pd.Index:
        """The groups as tables list them: by name if they have names, and else by number."""
        if self.group_names is not None:
            return pd.Index(self.group_names, name="group")
        return pd.RangeIndex(1, len(self.grouping.sizes) + 1, name="group")

    @property
    def group_key(self) -> pd.DataFrame:
        """By group number: the ``label`` to show, the ``size``, and whether it is ``tested``."""
        labels = self.group_index
        if self.group_names is None and self.given_labels is not None:
            labels = self.given_labels
        key = {"label": list(labels), "size": self.grouping.sizes, "tested": self.grouping.tested}
        return pd.DataFrame(key, pd.RangeIndex(1, len(self.grouping.sizes) + 1, name="group"))

    @property
    def has_given_names(self) -> bool:
        """Whether the groups were given with labels of their own, and not just numbered from 1."""
        labels = self.given_labels
        return labels is not None and list(labels) != list(range(1, len(labels) + 1))

    @property
    def shown_groups(self) -> pd.Index:
        """The groups as a reader sees them: by name, by given label, or else by number."""
        if self.group_names is None and self.has_given_names:
            labels: pd.Index = pd.Index(self.group_key["label"], name="group")
            return labels
        return self.group_index

    def label_column(self) -> list[pd.Series]:
        """Each unit's given label, for a file that numbers the groups. Empty if it adds nothing."""
        if self.group_names is not None or not self.has_given_names:
            return []
        labels = self.shown_groups[self.grouping.labels]
        return [pd.Series(labels, self.all_units[self.kept], name="label")]

    @property
    def test_means(self) -> FloatArray:
        """Groups × grouped parameters, in the test sample."""
        return self.grouping.means(self.test_params[:, self.tested])

    @property
    def train_centres(self) -> FloatArray:
        """Groups × grouped parameters, in the train sample, with any weights of k-means."""
        return self.grouping.means(self.train_params[:, self.tested], self.weights)

    def working_rows(self, matrix: FloatArray) -> FloatArray:
        """Combinations of the group parameters, as combinations of the working ones."""
        return (matrix.reshape(-1, len(self.to_tested)) @ self.to_tested).reshape(matrix.shape)

    def test_sample(self, method: str) -> UnitEstimates:
        """The test sample's estimates, or an error that says that `method` needs them."""
        if self.estimates is None:
            raise InputError(
                Phrase(
                    Call(method),
                    " needs the test sample, which was removed. Fit the model again, and save the "
                    "fit with its data.",
                )
            )
        return self.estimates

    def least_squares(self, purpose: str) -> LinearEstimates:
        """The test sample's regressions, or an error that says why `purpose` cannot have them."""
        if self.estimates is None:
            raise InputError(f"{purpose} needs the data, which were removed. Fit the model again.")
        if not isinstance(self.estimates, LinearEstimates):
            raise InputError(
                f"{purpose} needs each unit's residuals and regressors, which GroupedParams does "
                "not have. It works with GroupedMeans, GroupedOLS and GroupedAR."
            )
        return self.estimates

    @cached_property
    def wild_bootstrap(self) -> WildBootstrap:
        """The reference of the tests after cov_type="bootstrap"."""
        estimates = self.least_squares(
            "The bootstrap keeps pvalue, pvalues, conf_int() and the summary. Any other test"
        )
        return WildBootstrap(estimates, self.grouping, self.covariance, int(self.settings["seed"]))

    def ratio_draws(self, matrix: FloatArray) -> RatioDraws:
        """The bootstrap's draws for each of these combinations of the group parameters."""
        rows = self.working_rows(matrix)
        errors = np.sqrt(np.fmax(sandwich(rows, self.covariance.matrix).diagonal(), 0))
        return self.wild_bootstrap.ratios(rows, errors)

    @cached_property
    def param_draws(self) -> RatioDraws | None:
        """The bootstrap's draws for each parameter, or None if it is not the reference."""
        if self.bootstrap is None or self.ratios is not None:
            return self.ratios
        return self.ratio_draws(np.eye(self.working_means.size))

    @cached_property
    def dependence_check(self) -> DependenceCheck | None:
        """The dependence check, or None if the data allow none. It is made when first needed."""
        if self.dependence is not None or self.estimates is None:
            return self.dependence
        return check_dependence(
            self.estimates, self.grouping, self.options, self.covariance, self.variance_check
        )

    def _for_saving(self, remove_data: bool) -> "FitRecord":
        """The record with its checks done, and with a smaller copy of the test sample or none."""
        done = replace(self, dependence=self.dependence_check)
        if remove_data or self.estimates is None:
            return replace(done, estimates=None, ratios=self.param_draws)
        return replace(done, estimates=self.estimates.compact())


def decisive(records: Sequence[FitRecord]) -> FitRecord:
    """The fit with the smallest p-value, on which a joint rejection rests most."""
    return min(records, key=lambda record: record.test.pvalue)


def findings_of(records: Sequence[FitRecord]) -> list[Finding]:
    """Every finding of the first fit, and those of other kinds that later fits add."""
    strongest, findings = decisive(records), list[Finding]()
    check = None if strongest.options.allows_common_shocks else strongest.dependence_check
    # If the residuals' autocorrelation has explained the excess variance, its advice is the better.
    explained = any(each.facts.get("where") == "over time" for each in records[0].findings)
    explained |= any(each.kind in ("weights", "interleaved") for each in records[0].findings)
    if check is not None and not (explained and check.kind == "over time"):
        n_periods = len(strongest.test_positions)
        spare = n_periods - strongest.n_regressors - strongest.test.df
        remedy = for_shared_shocks(spare, n_periods, strongest.own_covariance)
        findings += ignored_dependence(check, strongest.options, remedy)
    for record in records:
        seen = {finding.kind for finding in findings}
        # A fragile rejection matters only in the fit that decides, and if no fault is established.
        if record is not strongest or "dependence" in seen:
            seen |= {"faint dependence", "faint persistence"}
        findings += [finding for finding in record.findings if finding.kind not in seen]
    return findings
