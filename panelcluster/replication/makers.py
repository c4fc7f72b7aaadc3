"""Table 2: do vehicle makers fall into two groups?"""

import numpy as np
import pandas as pd

from panelcluster import datasets
from panelcluster.models.linear import GroupedMeans
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.replication import printed
from panelcluster.replication.exhibit import Exhibit, beside, match_groups, widen

_TRAIN_START, _TEST_START = 1970, 1976


def vehicles(*, small_sample: bool = True, seed: int = 0) -> GroupedResults:
    """The paper's vehicle study: 24 makers, grouped on 1970–75 and tested on 1976–82.

    Each of six attributes is standardized across a sample's cars and averaged by maker. That leaves
    one period in each sample, so the covariance is "cluster". Groups are numbered by size, so our
    group 1 is the paper's group 2. The data need the "vehicles" extra.

    Parameters
    ----------
    small_sample : bool
        False gives the paper's χ² test.
    seed : int
        Seeds the 1,000 starts of k-means.

    Returns
    -------
    GroupedResults

    Examples
    --------
    >>> from panelcluster import replication
    >>> results = replication.vehicles()
    >>> results.group_sizes.tolist(), round(results.statistic, 2), results.df
    ([14, 10], 108.53, 6)
    """
    cars = _cars()
    by_sample = cars.groupby("sample")
    standardized = (cars - by_sample.transform("mean")) / by_sample.transform("std")
    model = GroupedMeans(standardized.groupby(["maker", "sample"]).mean())
    return model.fit(2, cov_type="cluster", small_sample=small_sample, n_init=1000, seed=seed)


def _cars() -> pd.DataFrame:
    """The complete cars of the makers in both samples, by maker and the sample's first year."""
    cars = datasets.vehicles().dropna()
    cars = cars.assign(
        log_weight=np.log(cars["weight"]),
        sample=np.where(cars["year"] < _TEST_START, _TRAIN_START, _TEST_START),
    )
    in_both = cars.groupby("maker")["sample"].transform("nunique") == 2
    return cars[in_both].set_index(["maker", "sample"])[printed.ATTRIBUTES]


def table2(seed: int) -> Exhibit:
    """The groups' mean attributes and their members."""
    results, paper_test = vehicles(seed=seed), vehicles(small_sample=False, seed=seed)
    train, test = results.train_group_params, results.group_params
    order = match_groups(train, next(iter(printed.VEHICLE_MEANS.values())))
    late = _cars().xs(_TEST_START, level="sample")
    found = [train, test, test * late.std().to_numpy() + late.mean().to_numpy()]
    means = pd.DataFrame(
        [
            (kind, group, attribute, ours.loc[order[group], attribute], paper[group - 1][column])
            for (kind, paper), ours in zip(printed.VEHICLE_MEANS.items(), found, strict=True)
            for group in order
            for column, attribute in enumerate(printed.ATTRIBUTES)
        ],
        columns=["values", "group", "attribute", "ours", "paper"],
    )
    groups = results.groups.map({ours: paper for paper, ours in order.items()})
    listed = {maker: g for g, makers in printed.VEHICLE_GROUPS.items() for maker in makers.split()}
    members = pd.DataFrame(
        {"maker": groups.index, "ours": groups.to_numpy(), "paper": groups.index.map(listed)}
    ).sort_values(["ours", "maker"], ignore_index=True)

    layout, gaps = {}, []
    for kind, part in means.groupby("values", sort=False):
        cells = beside(part["ours"], part["paper"], 2 if "raw" in str(kind) else 3)
        text = part.assign(cell=cells, group="group " + part["group"].astype(str))
        layout[f"{str(kind).capitalize()}. Ours (the paper's)"] = widen(
            text, ["attribute"], "group", "cell"
        )
        gaps.append((part["ours"] - part["paper"]).abs().max())
    notes = (
        *(f"Group {g}: {', '.join(part['maker'])}." for g, part in members.groupby("ours")),
        f"{(members['ours'] == members['paper']).sum()} of {len(members)} makers are in the "
        f"paper's group. The largest gap is {max(gaps[:2]):.4f} in the normalized values and "
        f"{gaps[2]:.4f} in the raw ones. Groups have the paper's numbers.",
        f"The paper's test gives {paper_test.statistic:.2f} on {paper_test.df} degrees of freedom, "
        f"and a p-value of {paper_test.pvalue:.2g} (the paper: below 0.001). With the small-sample "
        f"correction they are {results.statistic:.2f} and {results.pvalue:.2g}.",
        "The paper says that it standardizes across makers. Its table is matched by standardizing "
        "across cars, as here.",
        f"Data: {datasets.vehicles().attrs['source']}.",
    )
    tables = {"means": means, "makers": members}
    return Exhibit("table2", "Table 2: Groups of vehicle makers", tables, notes, _layout=layout)
