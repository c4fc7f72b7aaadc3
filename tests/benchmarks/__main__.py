"""Measure the package's speed, and print the tables of docs/speed.md.

    python -m tests.benchmarks                     # everything, as `make bench` does
    python -m tests.benchmarks command --rounds 1  # one part, quickly
    python -m tests.benchmarks sweep --calls luck  # one call of the growth sweep

The parts that use real data need the folder that PANELCLUSTER_TEST_DATA names.
"""

import argparse
import warnings

import panelcluster as pc
from tests.benchmarks import growth, kmeans, reading, scale, short_panels, speed, timing, whole_job
from tests.studies.common import chosen_parts, print_header

SPEEDUPS = ("work", "ours", "peers", "times as fast", "target")
RATIOS = ("work", "time", "compared with", "its time", "ratio", "target")
# Each table's header, and the parts that print its rows. The last parts print their own headers.
TABLES = [
    (
        SPEEDUPS,
        [speed.study, speed.study_avx2, speed.whole_cell, speed.cell, speed.firms, speed.process],
    ),
    (RATIOS, [whole_job.command, whole_job.first_run]),
    (RATIOS, [reading.made_up_files, reading.real_files]),
    (RATIOS, [scale.separation_and_track, scale.copies, scale.universe]),
    (RATIOS, [scale.forward, scale.periods, scale.regressors, scale.bootstrap]),
    ((), [scale.memory, kmeans.quality, growth.sweep]),
    ((), [short_panels.short_panel_peers, short_panels.short_panel_growth]),
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a busy machine")
    parser.add_argument("--rounds", type=int, help="how often to time each side, after a warm-up")
    parser.add_argument("--calls", default="", help="for sweep and memory: a pattern for the calls")
    chosen = chosen_parts(parser, [part.__name__ for _, parts in TABLES for part in parts])
    timing.settings.cpu, timing.settings.calls = chosen.cpu, chosen.calls
    timing.settings.rounds = chosen.rounds
    warnings.simplefilter("ignore", pc.PanelClusterWarning)
    for header, parts in TABLES:
        parts = [part for part in parts if part.__name__ in chosen.parts]
        if parts and header:
            print_header(*header)
        for part in parts:
            part()
