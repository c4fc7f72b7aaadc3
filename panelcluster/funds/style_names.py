"""Names for the groups, suggested by their betas."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

# A beta gets the word of the first limit that it lies below. The limits for SMB and HML lie
# between the typical betas of the funds in neighbouring style boxes.
_WORDS = {
    "MKT": ((0.7, "low-beta"), (1.4, ""), (np.inf, "high-beta")),
    "SMB": ((0.2, "large"), (0.5, "mid"), (np.inf, "small")),
    "HML": ((-0.1, "growth"), (0.25, "blend"), (np.inf, "value")),
    "UMD": ((-0.25, "contrarian"), (0.25, ""), (np.inf, "momentum")),
}
# Within this market beta of zero, a group holds too little stock to have an equity style.
_BOND_LIKE = 0.3


def suggest_names(centres: pd.DataFrame, spreads: pd.Series, lone: Mapping[int, str]) -> list[str]:
    """A distinct name for each row of `centres`, which has the grouped coefficients.

    `spreads` has each coefficient's spread across funds, and `lone` the fund of each group of one,
    by its row.
    """
    centres = centres.reset_index(drop=True)
    names = [_style(betas) for _, betas in centres.iterrows()]
    for row, fund in lone.items():
        names[row] = f"only {fund}"
    for style, alike in centres.groupby(np.array(names)):
        if len(alike) > 1 or not style:
            # Groups with the same words, or with none, are told apart by their rank on the
            # coefficient in which they differ most.
            rivals = alike if len(alike) > 1 else centres
            factor = ((rivals.max() - rivals.min()) / spreads).idxmax()
            ranks = rivals[factor].rank(method="first", ascending=False)
            for row in alike.index:
                place = _place(int(ranks[row]), len(ranks))
                names[row] = f"{place}-{factor} {style}" if style else f"{place} {factor}"
    return [f"{name} #{g}" if names.count(name) > 1 else name for g, name in enumerate(names, 1)]


def _style(betas: pd.Series) -> str:
    """The words for one group's betas, such as "small value". There may be none."""
    if (market := betas.get("MKT", 1.0)) < _BOND_LIKE:
        return "bond-like" if market > -_BOND_LIKE else "short market"
    words = (
        next(word for limit, word in steps if betas[factor] < limit)
        for factor, steps in _WORDS.items()
        if factor in betas
    )
    return " ".join(filter(None, words))


def _place(rank: int, n_rivals: int) -> str:
    """A word for a rank, counted from the highest."""
    if rank in (1, n_rivals):
        return ("high" if rank == 1 else "low") + ("er" if n_rivals == 2 else "est")
    if n_rivals == 3:
        return "middle"
    endings = {} if rank % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{rank}{endings.get(rank % 10, 'th')}-highest"
