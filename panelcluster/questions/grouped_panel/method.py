"""Fitting a number of groups, and choosing that number."""

from collections.abc import Iterable

import numpy as np

from panelcluster._arguments import as_list, check_integer
from panelcluster._defaults import LEVEL
from panelcluster._wording import Option, Phrase
from panelcluster.errors import InputError, UndefinedTestError, warn_of
from panelcluster.questions.grouped_panel.fitting import check_groups, fit_groups
from panelcluster.questions.grouped_panel.results import GroupedPanelResults, PanelSelection
from panelcluster.questions.grouped_panel.specification import Specification
from panelcluster.questions.grouped_panel.testing import (
    SECOND_LEVEL,
    GroupsTest,
    NullTester,
    check_reps,
)

DEFAULT_CANDIDATES = range(1, 9)


def fit(
    model: object, specification: Specification, n_groups: int, n_init: int | None, seed: int
) -> GroupedPanelResults:
    """Find the groups, estimate given them, and warn of what the checks found."""
    record = fit_groups(specification, check_groups(specification, n_groups), n_init, seed)
    warn_of(record.findings)
    return GroupedPanelResults(record, model)._wrapped()


def select_groups(
    model: object,
    specification: Specification,
    n_groups: Iterable[int],
    reps: int,
    n_init: int | None,
    seed: int,
    progress: bool | None,
) -> PanelSelection:
    """Test each number of groups against the next, and stop at the first that is not rejected."""
    if n_groups is DEFAULT_CANDIDATES:
        n_groups = DEFAULT_CANDIDATES[: len(specification.units)]
    if isinstance(n_groups, range) and n_groups:  # refuse a huge range before listing it
        check_groups(specification, n_groups[-1])
    candidates = sorted({check_groups(specification, each) for each in as_list(n_groups)})
    if len(candidates) < 2:
        raise InputError(
            Phrase(
                Option("n_groups", bare=True),
                " must hold at least two numbers of groups to choose between, such as 1 to 8.",
            )
        )
    reps, seed = check_reps(reps), check_integer("seed", seed, 0)

    fits, failures = {}, {}
    for each in candidates:
        try:
            fits[each] = fit_groups(specification, each, n_init, seed)
        except UndefinedTestError as error:
            failures[each] = error.args[0]
    if not fits:
        raise UndefinedTestError(failures[candidates[0]])

    # A candidate that cannot be estimated is never chosen, but it still serves as an alternative.
    tests: list[GroupsTest] = []
    against_largest = np.full(len(candidates), np.nan)
    for chosen, record in fits.items():
        row = candidates.index(chosen)
        if chosen == candidates[-1]:
            break
        test = NullTester(specification, record.labels, reps, seed, progress)
        tests.append(test.against(candidates[row + 1]))
        if tests[-1].pvalue <= LEVEL:
            continue
        # One more group may gain little where several more gain much.
        if row + 2 < len(candidates):
            against_largest[row] = test.against(candidates[-1], SECOND_LEVEL).pvalue
        if not against_largest[row] <= SECOND_LEVEL:
            tests[-1] = test.with_power(tests[-1])
            break
    warn_of([*fits[chosen].findings, *(tests[0].findings if tests else [])])
    return PanelSelection(
        n_groups=chosen,
        results=GroupedPanelResults(fits[chosen], model)._wrapped(),
        _candidates=np.array(candidates),
        _ssr=np.array([fits[each].ssr if each in fits else np.nan for each in candidates]),
        _bic=np.array([fits[each].bic if each in fits else np.nan for each in candidates]),
        _tests=tests,
        _against_largest=against_largest,
        _failures=failures,
    )
