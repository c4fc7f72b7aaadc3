"""What a fund study holds beside its fit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray
from panelcluster.errors import InputError
from panelcluster.funds.alphas import ALPHA, AlphaTests, alpha_tests
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.inference.wald import WaldTest
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.results import GroupedResults


@saved_as(
    "fund record",
    "periods_per_year train_sigma test_sigma paper_test robust_test",
    added={"copies": None},
)
@dataclass(frozen=True)
class FundRecord:
    """What a fund study adds to a fit."""

    periods_per_year: float
    train_sigma: FloatArray  # each fund's residual standard deviation, for one period
    test_sigma: FloatArray
    paper_test: WaldTest
    robust_test: WaldTest | None  # `ewc`, if the fit's own covariance ignores common shocks
    copies: tuple[pd.Index, pd.Index] | None = None  # the classes and their originals, if merged


@dataclass
class Evidence:
    """The tests that a study runs on demand, and keeps. One that does not exist is None."""

    forward: Callable[[], ForwardResults | str] | ForwardResults | str  # or why there is none
    bootstrap: BootstrapTest | None = None
    without_lone: BootstrapTest | None = None
    alphas: AlphaTests | None = None

    def forward_test(self) -> ForwardResults | str:
        """The forward test on the study's periods, or the reason that it has none."""
        if callable(self.forward):
            self.forward = self.forward()
        return self.forward

    def bootstrap_test(self, record: FitRecord) -> BootstrapTest | None:
        """That of the tested groups. It is the fit's own test after cov_type="bootstrap"."""
        if self.bootstrap is None:
            with suppress(InputError):
                self.bootstrap = GroupedResults(record).bootstrap()
        return self.bootstrap

    def test_without_lone(self, record: FitRecord) -> BootstrapTest | None:
        """The same without the groups of one, if there are some and two others remain."""
        lone = lone_groups(record)
        others = replace(record.grouping, tested=record.grouping.tested & ~lone)
        if self.without_lone is None and lone.any() and others.tested.sum() >= 2:
            with suppress(InputError):
                fit = GroupedResults(replace(record, grouping=others, bootstrap=None))
                self.without_lone = fit.bootstrap()
        return self.without_lone

    def alpha_tests(self, record: FitRecord) -> AlphaTests:
        """The tests of the groups' alphas, or an error that says why there are none."""
        if self.alphas is None:
            estimates, seed = record.least_squares("alphas()"), int(record.settings["seed"])
            self.alphas = alpha_tests(estimates, record.grouping, record.options, seed)
        return self.alphas

    def complete(self, record: FitRecord) -> None:
        """Run all that needs the test sample, before it is removed."""
        self.bootstrap_test(record)
        self.test_without_lone(record)
        with suppress(InputError):
            self.alpha_tests(record)


def lone_groups(record: FitRecord) -> BoolArray:
    """Whether each group is a single fund that is in the test."""
    return np.asarray(record.grouping.tested & (record.grouping.sizes == 1))


def is_skill(record: FitRecord) -> bool:
    """Whether the funds were grouped on alpha alone."""
    return np.array_equal(record.tested, [ALPHA])


def compared(record: FitRecord) -> str:
    """The grouped coefficients, in words."""
    if ALPHA not in record.tested:
        return "betas"
    return "alphas" if is_skill(record) else "alphas and betas"
