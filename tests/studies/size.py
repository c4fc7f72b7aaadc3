"""Size and power of each covariance type: python -m tests.studies.size"""

from panelcluster.simulation import rejection_rates
from tests.studies.common import arguments, percent, print_header, print_row
from tests.studies.designs import DESIGNS


def main():
    chosen = arguments(__doc__, 2000, DESIGNS)
    run = {"reps": chosen.reps, "n_jobs": chosen.jobs, "progress": False}
    print_header("design", "option", "size", "power")
    for design in map(DESIGNS.get, chosen.parts):
        size = rejection_rates(design.generator, design.tests, **run)
        power = rejection_rates(design.generator, design.tests, design.alternative, **run)
        ((option, values),) = design.alternative.items()
        label = f"{design.description}. Alternative: {option} {values[0]} and {values[1]}"
        for null, alternative in zip(size.itertuples(), power.itertuples(), strict=True):
            name = f"**{null.test}**" if label else null.test
            print_row(label.replace(",)", ")"), name, percent(null), percent(alternative))
            label = ""


if __name__ == "__main__":
    main()
