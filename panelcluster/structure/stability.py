"""How consistently several groupings treat each unit."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from panelcluster._typing import FloatArray, IntArray


def consensus(labels: IntArray, n_groups: int) -> tuple[IntArray, FloatArray]:
    """Each unit's usual group, largest first, and the share of its groupings that agree.

    `labels` is groupings × units, with −1 where a grouping lacks the unit. Group numbers mean
    nothing across groupings, so each is first renumbered to agree most with the votes so far.
    """
    votes = np.zeros((labels.shape[1], n_groups))
    for second_pass in (False, True):
        tally = np.zeros(votes.shape) if second_pass else votes
        for grouping in labels:
            members = grouping[:, None] == np.arange(n_groups)
            _, matched = linear_sum_assignment(votes.T @ members, maximize=True)
            tally += members[:, matched]
    usual = tally.argmax(axis=1)
    by_size = np.argsort(-np.bincount(usual, minlength=n_groups), kind="stable")
    return np.argsort(by_size)[usual], tally.max(axis=1) / tally.sum(axis=1)
