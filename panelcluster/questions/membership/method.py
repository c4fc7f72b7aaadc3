"""Membership sets: the groups that each unit's test estimate cannot rule out.

The idea of a confidence set for each unit's group, found by inverting one-sided tests against the
rival groups, is due to Dzemski and Okui (2024). Applying it to the test sample, with the centres
held fixed at their train values, is this package's extension.

References
----------
Dzemski, A. and R. Okui (2024). Confidence set for group membership. Quantitative Economics 15(2).
"""

import numpy as np
from scipy import special

from panelcluster._arguments import check_level
from panelcluster._typing import FloatArray
from panelcluster._wording import Call, Phrase
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.unit_noise import NoisyPoints, formula_name, noisy_points
from panelcluster.questions.membership.results import MembershipResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.record import FitRecord


def membership(record: FitRecord, alpha: float, progress: bool | None) -> MembershipResults:
    """Compare each unit's estimate on the test sample with each group's train centre."""
    alpha = check_level("alpha", alpha)
    estimates = record.test_sample("membership")
    units = noisy_points(estimates, record.options, progress)
    if units.unknown.all():
        raise UndefinedTestError(
            Phrase(
                Call("membership"),
                " needs each unit's own variance, and no unit has one: that takes more test "
                f"observations than its {record.n_regressors} coefficients, or a covariance "
                "from the estimator. Use a longer test sample.",
            )
        )
    shift = change_of_origin(record.train_params[:, record.tested], estimates)
    centres = (record.train_centres + shift) / record.scale
    pvalues = membership_pvalues(units.scaled(record.scale), centres)
    facts = [
        *summary_text.follow_up_facts(record, len(record.kept)),
        ("Units' covariance", formula_name(estimates, record.options)),
    ]
    if units.unknown.any():
        facts.append(("Noise unknown", f"{units.unknown.sum():,}, which rule nothing out"))
    return MembershipResults(
        pvalues,
        alpha,
        record.all_units[record.kept],
        record.group_index,
        record.grouping.labels,
        [str(label) for label in record.group_key["label"]],
        facts,
    )


def membership_pvalues(units: NoisyPoints, centres: FloatArray) -> FloatArray:
    """For each unit and group, the p-value of the null that the unit belongs to that group.

    The null says that no other centre is nearer to the unit's true parameters. A rival centre is
    nearer if the unit lies past the midpoint between the two, which is a linear condition. So each
    rival has a one-sided t-test, and Bonferroni's rule combines them. A unit whose covariance is
    unknown gets a p-value of 1 for every group.
    """
    n_units, n_groups = len(units.points), len(centres)
    largest = np.empty((n_units, n_groups))
    for group, centre in enumerate(centres):
        to_rivals = np.delete(centres, group, axis=0) - centre
        past_midpoint = (units.points - centre) @ to_rivals.T - (to_rivals**2).sum(axis=1) / 2
        outer = (to_rivals[:, :, None] * to_rivals[:, None]).reshape(len(to_rivals), -1)
        variances = np.maximum(units.covariances.reshape(n_units, -1) @ outer.T, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = past_midpoint / np.sqrt(variances)
        largest[:, group] = np.where(past_midpoint > 0, ratios, -np.inf).max(axis=1)
    pvalues = (n_groups - 1) * special.stdtr(units.df[:, None], -largest)
    return np.where((largest > 0) & (pvalues < 1), pvalues, 1.0)


def change_of_origin(train_points: FloatArray, test: UnitEstimates) -> FloatArray:
    """What to add to train parameters, so that they have the same zero as the test ones.

    With time effects, a mean or a constant is a distance from the average unit of its own sample,
    and that average moves when units enter or leave.
    """
    if not isinstance(test, LinearEstimates) or not (design := Design.of(test)).time_effects:
        return np.zeros(len(test.tested))
    relative = design.is_means | np.isin(test.tested, design.shared.columns)
    return np.asarray((test.params[:, test.tested] - train_points).mean(axis=0) * relative)
