"""Names for the groups, suggested by their betas."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

# For each factor, a word for the betas below each limit. Those of SMB and HML lie between the
# typical betas of the nine style boxes.
_WORDS = {
    "MKT": ((0.7, "low-beta"), (1.4, ""), (np.inf, "high-beta")),
    "SMB": ((0.2, "large"), (0.5, "mid"), (np.inf, "small")),
    "HML": ((-0.1, "growth"), (0.25, "blend"), (np.inf, "value")),
    "UMD": ((-0.25, "contrarian"), (0.25, ""), (np.inf, "momentum")),
}
# Within this market beta of zero, a group holds too little stock to have an equity style.
_BOND_LIKE = 0.3
_RANKS = {2: ("low", "high"), 3: ("low", "middle", "high")}


def suggest_names(centres: pd.DataFrame, spreads: pd.Series, lone: Mapping[int, str]) -> list[str]:
    """A distinct name for each row of `centres`, which has the grouped coefficients.

    `spreads` has each coefficient's spread across funds, and `lone` the fund of each group of one,
    by its row.
    """
    styles = [_style(betas) for _, betas in centres.iterrows()]
    names = pd.Series([f"only {lone[g]}" if g in lone else name for g, name in enumerate(styles)])
    centres = centres.reset_index(drop=True)
    for style, alike in centres.groupby(names):
        if len(alike) > 1 or not style:
            marks = _marks(alike, centres, spreads)
            names[alike.index] = [f"{style} ({mark})" if style else mark for mark in marks]
    repeated = names.duplicated(keep=False).tolist()
    return [f"{name} #{g + 1}" if repeated[g] else name for g, name in enumerate(names)]


def _style(betas: pd.Series) -> str:
    if (market := betas.get("MKT", 1.0)) < _BOND_LIKE:
        return "bond-like" if market > -_BOND_LIKE else "short market"
    words = (
        next(word for limit, word in steps if betas[factor] < limit)
        for factor, steps in _WORDS.items()
        if factor in betas
    )
    return " ".join(filter(None, words))


def _marks(alike: pd.DataFrame, centres: pd.DataFrame, spreads: pd.Series) -> list[str]:
    """What tells these groups apart: their place on the coefficient in which they differ most."""
    rivals = alike if len(alike) > 1 else centres
    name = ((rivals.max() - rivals.min()) / spreads).idxmax()
    if len(alike) in _RANKS:
        return [f"{_RANKS[len(alike)][rank]} {name}" for rank in alike[name].argsort().argsort()]
    shown = "{:.1f}%" if name == "alpha" else "{:.2f}"
    return [f"{name} {shown.format(value)}" for value in alike[name]]
