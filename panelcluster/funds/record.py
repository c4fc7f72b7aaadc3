"""What a fund study holds beside its split-sample fit, as plain data."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Phrase
from panelcluster.errors import InputError
from panelcluster.estimators.sample import Sample
from panelcluster.funds.alphas import AlphaTests, alpha_tests
from panelcluster.funds.performance.regressions import ALPHA
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.inference.wald import WaldTest
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.results import GroupedResults


@saved_as("study inputs", "factors options")
@dataclass(frozen=True)
class StudyInputs:
    """What is needed to prepare the returns of new funds as the study's own were prepared."""

    # Each of the user's tables of factors, over all its dates: its index, columns and values.
    factors: list[tuple[pd.Index, pd.Index, FloatArray]]
    options: dict[str, Any]  # those of `fund_study` that say how returns are read and screened


@saved_as(
    "fund record",
    "periods_per_year train_sigma test_sigma paper_test robust_test",
    added={"copies": None, "spikes": None, "train_sample": None, "inputs": None},
)
@dataclass(frozen=True)
class FundRecord:
    """What a fund study adds to the record of its fit.

    Attributes
    ----------
    periods_per_year : float
    train_sigma, test_sigma : ndarray
        Each fund's residual standard deviation, for one period.
    paper_test : WaldTest
        The test of the paper's Theorem 3.
    robust_test : WaldTest or None
        The test with the ``ewc`` covariance, if the fit's own covariance ignores common shocks.
    copies : tuple or None
        The share classes, and the fund that each was merged into, if they were merged.
    spikes : dict or None
        The columns of the table of spikes that the residual screen found, by name.
    train_sample, inputs
        The grouped funds' train returns, and the factors. They are None once the data have been
        removed, and in studies saved by release 0.2.0 or earlier.
    """

    periods_per_year: float
    train_sigma: FloatArray
    test_sigma: FloatArray
    paper_test: WaldTest
    robust_test: WaldTest | None
    copies: tuple[pd.Index, pd.Index] | None = None
    spikes: dict[str, pd.Index] | None = None
    train_sample: Sample | None = None
    inputs: StudyInputs | None = None

    def _for_saving(self, remove_data: bool) -> Self:
        """The record without its data, or with a copy of the train sample alone."""
        if remove_data or self.train_sample is None:
            return replace(self, train_sample=None, inputs=None)
        return replace(self, train_sample=self.train_sample.compact())


def data_not_kept(record: FitRecord, method: str, what: str) -> InputError:
    """The error for a `method` that needs `what`, when the study no longer holds it."""
    cause = "which release 0.2.0 and earlier did not save with a study"
    if record.estimates is None:
        cause = "and the data of this study were removed"
    remedy = "Run the study again, and save it with its data."
    return InputError(Phrase(Call(method), f" needs {what}, {cause}. {remedy}"))


@dataclass
class StudyCache:
    """The results that a study computes when they are first asked for, and then keeps.

    They are saved with the study, so that they are still there after its data are removed. A
    field is None until it has been computed, and stays None if the result does not exist.
    """

    # A function that runs the forward test, then its results, or the reason that there are none.
    forward: Callable[[], ForwardResults | str] | ForwardResults | str
    bootstrap: BootstrapTest | None = None
    without_lone: BootstrapTest | None = None
    alphas: AlphaTests | None = None
    originals: IntArray | None = None  # a number for each fund, which its share classes share
    performance: dict[str, FloatArray] | None = None  # the columns of `fund_table`, from r2 on
    group_returns: FloatArray | None = None  # periods × groups, with equal weights

    def forward_test(self) -> ForwardResults | str:
        """The forward test on the study's periods, or the reason that there is none."""
        if callable(self.forward):
            self.forward = self.forward()
        return self.forward

    def bootstrap_test(self, record: FitRecord) -> BootstrapTest | None:
        """The bootstrap test that the groups are equal. By default it is the fit's own test."""
        if self.bootstrap is None:
            with suppress(InputError):
                self.bootstrap = GroupedResults(record).bootstrap()
        return self.bootstrap

    def test_without_lone(self, record: FitRecord) -> BootstrapTest | None:
        """The bootstrap test without the groups of one fund, if it has some and two others."""
        lone = lone_groups(record)
        others = replace(record.grouping, tested=record.grouping.tested & ~lone)
        if self.without_lone is None and lone.any() and others.tested.sum() >= 2:
            with suppress(InputError):
                fit = GroupedResults(replace(record, grouping=others, bootstrap=None))
                self.without_lone = fit.bootstrap()
        return self.without_lone

    def alpha_tests(self, record: FitRecord) -> AlphaTests:
        """The tests of the groups' alphas. If there are none, this raises an error saying why."""
        # Release 0.2.0 saved these tests without that of equal alphas.
        if self.alphas is None or (self.alphas.equality is None and record.estimates is not None):
            estimates, seed = record.least_squares("alphas()"), int(record.settings["seed"])
            self.alphas = alpha_tests(estimates, record.grouping, record.options, seed)
        return self.alphas


def lone_groups(record: FitRecord) -> BoolArray:
    """For each group, whether it is in the test and consists of a single fund."""
    return np.asarray(record.grouping.tested & (record.grouping.sizes == 1))


def is_skill(record: FitRecord) -> bool:
    """Whether the funds were grouped on alpha alone."""
    return np.array_equal(record.tested, [ALPHA])


def grouped_on(record: FitRecord) -> str:
    """The coefficients on which the funds were grouped, in words."""
    if ALPHA not in record.tested:
        return "betas"
    return "alphas" if is_skill(record) else "alphas and betas"
