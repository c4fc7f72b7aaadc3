"""The numbers printed in Patton and Weller (2019).

"Testing for Unobserved Heterogeneity via k-means Clustering", with its supplement.
"""

import itertools

import numpy as np
import pandas as pd

REPS = 1000
LEVEL = 0.05

SIZE_GRID = {
    "errors": ["normal", "mix"],
    "d": [1, 2, 5],
    "N": [30, 150, 600],
    "T": [50, 250, 1000],
}
SIZE_TESTS = ["2", "3", "4", "5", "Bonf."]

# Table 1 as rejections in 1,000 draws. A line is one kind of errors, d and N. In it, a block is one
# T, and holds SIZE_TESTS.
_TABLE1 = """
55 52 57 58 57   49 47 42 54 57   56 35 64 59 55
57 46 34 34 45   46 45 59 48 48   55 47 52 53 49
59 50 53 49 59   56 43 56 51 45   48 55 36 47 45
40 48 72 58 49   48 51 61 44 44   64 60 46 43 66
40 40 50 45 42   46 62 40 63 50   52 45 47 43 40
49 36 39 67 45   46 58 61 53 64   39 61 44 54 47
40 50 66 83 65   58 52 47 49 51   60 59 54 49 63
49 52 41 55 43   51 54 67 37 51   62 44 53 44 49
52 52 52 59 50   41 49 55 49 44   44 53 51 48 50
55 62 45 58 60   45 46 45 50 43   40 62 53 57 53
42 41 53 52 40   61 57 62 53 52   60 50 53 39 56
49 47 52 51 50   40 47 52 44 45   55 57 36 57 51
48 53 63 49 50   49 39 59 37 44   48 45 51 75 49
45 50 55 53 53   48 46 53 38 39   45 62 50 41 46
42 49 37 41 38   53 45 45 47 43   43 52 58 41 49
54 56 76 69 66   49 38 67 55 54   44 50 39 50 50
48 53 63 70 47   49 45 47 41 32   57 55 48 47 62
44 52 53 40 40   47 43 45 57 46   39 40 54 51 46
"""

ATTRIBUTES = ["acceleration", "cylinders", "displacement", "horsepower", "mpg", "log_weight"]
# Table 2, by kind of value: the paper's groups 1 and 2.
VEHICLE_MEANS = {
    "normalized, 1970-75": [
        [-0.441, 0.641, 0.709, 0.690, -0.639, 0.636],
        [0.326, -1.110, -1.057, -0.704, 0.973, -0.949],
    ],
    "normalized, 1976-82": [
        [-0.125, 0.507, 0.628, 0.450, -0.486, 0.573],
        [0.152, -0.557, -0.650, -0.318, 0.266, -0.461],
    ],
    "raw, 1976-82": [
        [15.76, 5.82, 217.25, 105.02, 23.21, 8.04],
        [16.46, 4.21, 111.06, 83.67, 28.94, 7.78],
    ],
}
VEHICLE_GROUPS = {
    1: "amc buick chevrolet chrysler dodge ford mercury oldsmobile plymouth pontiac",
    2: "audi bmw datsun fiat honda mazda opel peugeot renault saab subaru toyota volkswagen volvo",
}

FACTORS = ["MKT", "SMB", "HML", "UMD"]
_FUND_COLUMNS = ["count", *FACTORS, "alpha", "sigma"]
_FUND_COUNTS = [420, 198, 84, 238, 224, 210, 270, 99]
# Table 3, by year: a row for each column but the count, across the eight groups.
_TABLE3 = {
    "1999": [
        [0.905, 1.266, 1.320, 1.058, 0.840, 0.959, 1.004, 0.029],
        [-0.088, 0.925, 0.677, 0.685, 0.368, -0.017, -0.004, 0.047],
        [0.073, 0.287, -0.342, 0.705, 0.341, -0.286, 0.522, 0.075],
        [-0.022, 0.233, 0.414, -0.164, -0.026, 0.176, -0.194, 0.006],
        [-0.817, 17.875, 21.722, 3.500, 5.463, 0.216, 0.768, -3.155],
        [4.579, 11.263, 15.294, 9.224, 8.469, 7.561, 6.791, 4.994],
    ],
    "2000": [
        [0.883, 1.210, 1.219, 0.975, 0.809, 0.966, 0.954, 0.042],
        [-0.142, 0.807, 0.428, 0.494, 0.288, -0.061, -0.077, 0.066],
        [0.104, -0.041, -0.825, 0.493, 0.198, -0.306, 0.538, 0.029],
        [-0.021, 0.080, 0.228, -0.168, -0.067, 0.118, -0.175, -0.027],
        [3.370, 14.896, 27.074, 12.257, 7.883, 12.108, 6.725, 2.398],
        [6.238, 13.849, 19.375, 11.096, 10.617, 11.034, 9.31, 6.769],
    ],
}


def table1() -> pd.DataFrame:
    """Table 1: one row for each cell, with its rate in the column ``paper``."""
    cells = pd.DataFrame(
        itertools.product(*SIZE_GRID.values(), SIZE_TESTS),  # type: ignore[call-overload]
        columns=[*SIZE_GRID, "G"],
    )
    return cells.assign(paper=np.array(_TABLE1.split(), dtype=float) / REPS)


def table_sa1() -> pd.DataFrame:
    """Table SA.1, laid out like `table1`. All its cells but one are 1."""
    cells = table1()
    odd = (cells[[*SIZE_GRID, "G"]] == ["normal", 1, 30, 250, "5"]).all(axis=1)
    return cells.assign(paper=np.where(odd, 0.999, 1.0))


def table3() -> dict[str, pd.DataFrame]:
    """Table 3, by year: the groups 1 to 8 down; count, betas, alpha and sigma across."""
    return {
        year: pd.DataFrame(zip(_FUND_COUNTS, *rows, strict=True), range(1, 9), _FUND_COLUMNS)
        for year, rows in _TABLE3.items()
    }
