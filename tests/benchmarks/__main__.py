"""The benchmarks: python -m tests.benchmarks [--cpu] [PART ...]

They print the tables of docs/speed.md.
"""

import argparse

from tests.benchmarks import growth, kmeans, scale, speed, timing
from tests.studies.common import chosen_parts, print_header

TABLES = {
    ("work", "ours", "peers", "times as fast"): (
        speed.study,
        speed.whole_cell,
        speed.cell,
        speed.firms,
        speed.process,
    ),
    ("work", "time", "compared with", "its time", "ratio"): (
        scale.forward,
        scale.real_study,
        scale.universe,
        scale.periods,
        scale.regressors,
        scale.bootstrap,
    ),
    (): (scale.memory, kmeans.quality, kmeans.compilation, growth.sweep),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a busy machine")
    parser.add_argument("--calls", default="", help="sweep and memory: the calls, as a pattern")
    chosen = chosen_parts(parser, [part.__name__ for parts in TABLES.values() for part in parts])
    timing.settings.cpu, timing.settings.calls = chosen.cpu, chosen.calls
    for header, parts in TABLES.items():
        parts = [part for part in parts if part.__name__ in chosen.parts]
        if parts and header:
            print_header(*header)
        for part in parts:
            part()
