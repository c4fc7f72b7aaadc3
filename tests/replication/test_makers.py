"""Table 2, against the printed table and statistics computed independently."""

import numpy as np
import pytest

from panelcluster.replication import replicate, vehicles

AMERICAN = "amc buick chevrolet chrysler dodge ford mercury oldsmobile plymouth pontiac"
OTHERS = "audi bmw datsun fiat honda mazda opel peugeot renault saab subaru toyota volkswagen volvo"


@pytest.mark.parametrize(
    ("small_sample", "statistic", "pvalue"),
    [
        (False, 120.15063824512262, 1.515089581306711e-23),
        (True, 108.53438187462439, 1.2482687462175753e-05),
    ],
)
def test_the_vehicle_statistics(small_sample, statistic, pvalue):
    results = vehicles(small_sample=small_sample)
    np.testing.assert_allclose([results.statistic, results.pvalue], [statistic, pvalue], rtol=1e-8)
    assert results.df == 6
    assert results.group_sizes.tolist() == [14, 10]
    assert list(results.groups.index[results.groups == 2]) == AMERICAN.split()


def test_table2_is_the_printed_table():
    exhibit = replicate("table2")
    means, makers = exhibit.tables["means"], exhibit.tables["makers"]
    gaps, raw = (means["ours"] - means["paper"]).abs(), means["values"].str.startswith("raw")
    assert ((~raw).sum(), raw.sum()) == (24, 12)
    assert (gaps[~raw] <= 0.001).all()
    assert (gaps[raw] <= 0.01).all()
    assert makers.groupby("ours")["maker"].agg(" ".join).to_dict() == {1: AMERICAN, 2: OTHERS}
    assert makers["ours"].tolist() == makers["paper"].tolist()
    assert "217.25 (217.25) 111.06 (111.06)" in str(exhibit)
    assert exhibit.figure() is None
