"""find_copies on 30,000 ragged share classes of 10,000 funds over 2,520 days.

python tests/studies/copies_at_scale.py [CLASSES]
"""

import sys
import time
import tracemalloc

import numpy as np
import pandas as pd

import panelcluster as pc


def made_up(n_classes, n_days=2520):
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2010-01-04", periods=n_days)
    factors = pd.DataFrame(rng.normal(0, 0.01, (n_days, 4)), days, ["MKT", "SMB", "HML", "UMD"])
    returns = np.empty((n_classes, n_days))
    for first in range(0, n_classes, 3):
        fund = factors.to_numpy() @ rng.normal([1, 0, 0, 0], 0.3) + rng.normal(0, 0.003, n_days)
        returns[first : first + 3] = fund + rng.normal(0, 0.0003, (3, n_days))
        launch, closing = np.sort(rng.integers(200, n_days - 200, 2))
        returns[first + 1, :launch] = returns[first + 2, closing:] = np.nan
    return pd.DataFrame(returns.T, days, copy=False), factors


if __name__ == "__main__":
    returns, factors = made_up(3 * (int(sys.argv[1]) // 3) if sys.argv[1:] else 30_000)
    tracemalloc.start()
    start = time.process_time()
    copies = pc.funds.find_copies(returns, factors, train=(None, None), excess=True)
    print(f"{time.process_time() - start:.0f} s of processor time")
    print(f"peak {tracemalloc.get_traced_memory()[1] / returns.size / 8:.2f} times the input")
    print(f"{(copies == copies.index // 3 * 3).mean():.2%} of the classes joined their own fund")
