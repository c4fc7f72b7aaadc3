"""The benchmarks: python -m tests.benchmarks [PART ...]"""

import argparse

from tests.benchmarks import kmeans, speed
from tests.studies.common import chosen_parts, print_header

PARTS = {
    part.__name__: part
    for part in (
        speed.study,
        speed.cell,
        speed.whole_cell,
        speed.firms,
        speed.bootstrap,
        speed.universe,
        speed.periods,
        speed.process,
        kmeans.quality,
        kmeans.compilation,
    )
}

if __name__ == "__main__":
    chosen = chosen_parts(argparse.ArgumentParser(description=__doc__), PARTS)
    print_header("work", "ours", "against", "ratio")
    for name in chosen.parts:
        PARTS[name]()
