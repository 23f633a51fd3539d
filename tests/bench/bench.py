# SPDX-License-Identifier: GPL-3.0-or-later
"""Times gr-stbc beside its peers, and prints Markdown tables or JSON.

The exit status is 1 if something that was timed gave wrong results. A missed target is only marked.

To profile a row, build once with `./run bench --list`, then run `perf record scripts/bench ROW`.
"""

import argparse
import json
import math
import platform
import re
import sys
from pathlib import Path
from typing import Callable, NamedTuple

import command_rows
import estimator_rows
import failing_rows
import frame_rows
import kernel_rows
import lte_rows
import plain_rows
from timing import CheckFailed, library


class Table(NamedTuple):
    key: str  # in the JSON
    headings: list
    format_row: Callable
    rows: dict  # name: a function that measures the row


def figure(value):
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def rate(value, unit):
    scale, prefix = (1e6, "M") if value >= 1e6 else (1e3, "k") if value >= 1e3 else (1, "")
    return f"{figure(value / scale)} {prefix}{unit}"


def peer_cells(row):
    target = "" if row["target"] is None else f"{row['target']:g}"
    missed = " (missed)" if target and row["ratio"] < row["target"] else ""
    return [rate(row["rate"], row["unit"]), row["peer"], rate(row["peer_rate"], row["unit"]),
            figure(math.floor(100 * row["ratio"]) / 100), target + missed]


def plain_cells(row):
    return [figure(value) for value in row.values()]


TABLES = [
    Table("peers", ["gr-stbc", "Peer", "Peer's rate", "Ratio", "Target"], peer_cells,
          frame_rows.PEERS | command_rows.PEERS | kernel_rows.PEERS | plain_rows.PEERS
          | estimator_rows.PEERS),
    Table("worst", ["gr-stbc", "Peer", "Peer's rate", "Ratio", "Target", "Slowest case"],
          lambda row: [*peer_cells(row), row["case"]], failing_rows.WORST),
    Table("hold", ["Longest pause with 500 bytes, ms", "With 4,095 bytes, ms"], plain_cells,
          failing_rows.HOLD),
    Table("threads", ["One thread, MS/s", "Two, MS/s", "Ratio", "Frames lost, %"], plain_cells,
          failing_rows.THREADS),
    Table("scaling", ["`semiblind`, ns per sample", "`blind`, ns per sample"], plain_cells,
          frame_rows.SCALING),
    Table("carriers", ["Basis expansion, µs per window", "ns per carrier"], plain_cells,
          estimator_rows.SCALING),
    Table("latency", ["Last sample to packet, µs", "Later samples needed"], plain_cells,
          frame_rows.LATENCY | command_rows.LATENCY),
    Table("memory", ["Resident, MB", "Allocated, MB"], plain_cells, frame_rows.MEMORY),
    Table("lte", ["First 80 ms, CPU s", "After that, CPU s per second"], plain_cells,
          lte_rows.ROWS),
]


def processor():
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return found[1] if found else platform.machine()


def is_within(name, group):
    return f"{name}/".startswith(group.rstrip("/") + "/")


def parse_arguments():
    names = [name for table in TABLES for name in table.rows]
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW",
                        help="a row such as receiver/blind, or a group such as receiver; "
                             "all by default")
    parser.add_argument("--list", action="store_true", help="name the rows and stop")
    parser.add_argument("--json", action="store_true",
                        help="print one JSON object, and the tables on standard error")
    args = parser.parse_args()
    for group in args.rows:
        if not any(is_within(name, group) for name in names):
            groups = dict.fromkeys(name.split("/")[0] for name in names)
            parser.error(f'row is "{group}"; allowed: {", ".join(groups)}, or a name from --list')
    args.rows = [name for name in names
                 if not args.rows or any(is_within(name, group) for group in args.rows)]
    return args


def run_table(table, names, output):
    """Prints each row as soon as it is measured, and returns them all."""
    def print_line(cells):
        print("| " + " | ".join(cells) + " |", file=output, flush=True)

    print(file=output)
    print_line(["Row", *table.headings])
    print_line(["---"] * (1 + len(table.headings)))
    results = {}
    for name in names:
        try:
            results[name] = table.rows[name]()
            print_line([f"`{name}`", *table.format_row(results[name])])
        except CheckFailed as failure:
            results[name] = {"failure": str(failure)}
            print_line([f"`{name}`", f"FAILED: {failure}"])
    return results


def main():
    args = parse_arguments()
    if args.list:
        print("\n".join(args.rows))
        return 0
    output = sys.stderr if args.json else sys.stdout
    report = {"processor": processor(), "vector_path": library().stbc_vector_path().decode()}
    print(f"{report['processor']}, {report['vector_path']} path, in CPU time.", file=output)
    has_failed = False
    for table in TABLES:
        if names := [name for name in args.rows if name in table.rows]:
            report[table.key] = run_table(table, names, output)
            has_failed |= any("failure" in row for row in report[table.key].values())
    if args.json:
        print(json.dumps(report, indent=2))
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
