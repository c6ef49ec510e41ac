"""Race the flight core against fixed-size Eigen and filterpy, having checked that all give the same numbers."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1]))  # last, so that an installed fsw comes before the source
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow filterpy's small products

from bench.cases import CASES
from bench.contest import OURS_FROM_PYTHON, PEAK, RaceError, check_agreement, least_times_ns
from bench.toolchain import vectors


def race(name: str, rounds: int) -> list[dict[str, Any]]:
    """Return a row for each peer, with its fastest form."""
    case = CASES[name]()
    check_agreement(name, case)
    ours_ns, *times_ns = least_times_ns(case.sides, rounds)
    peers: dict[str, dict[str, float]] = {}
    for side, time_ns in zip(case.sides[1:], times_ns, strict=True):
        peers.setdefault(side.peer, {})[side.form] = time_ns
    (python_ns,) = peers.pop(OURS_FROM_PYTHON, {"": ours_ns}).values()
    rates = {}
    for flop_ns in peers.pop(PEAK, {}).values():
        rates = {"flops": case.flops, "peak_gflops": 1.0 / flop_ns, "peak_share": case.flops * flop_ns / ours_ns}
    return [
        {
            "case": name,
            "peer": peer,
            "ours_ns": round(python_ns if peer == "filterpy" else ours_ns, 1),
            "peer_ns": round(min(forms.values()), 1),
            "form": min(forms, key=forms.__getitem__),
            "forms_ns": {form: round(time_ns, 1) for form, time_ns in forms.items()},
            **(rates if peer == "eigen" else {}),
        }
        for peer, forms in peers.items()
    ]


def _digits(value: float) -> str:
    return f"{value:.3g}" if value < 999 else f"{value:.0f}"


def table(rows: list[dict[str, Any]]) -> str:
    lines = ["| Case | Peer | Its fastest form | Ours, µs | Peer, µs | Ours / peer |", "|---|---|---|--:|--:|--:|"]
    for row in rows:
        ours, peer = row["ours_ns"] / 1e3, row["peer_ns"] / 1e3
        cells = f"`{row['case']}`", row["peer"], row["form"], _digits(ours), _digits(peer), f"{ours / peer:#.2g}"
        lines.append(f"| {' | '.join(cells)} |")
    for row in (row for row in rows if "peak_share" in row):
        lines.append(
            f"\n`{row['case']}`: {row['flops']} operations at {row['peak_share']:.0%} "
            f"of the core's peak of {row['peak_gflops']:.1f} GFLOP/s."
        )
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)} (all)")
    parser.add_argument("--rounds", type=int, default=200, metavar="N", help="turns that each side gets (%(default)s)")
    parser.add_argument("--json", action="store_true", help="print a JSON list in place of the table")
    args = parser.parse_args()
    for name in set(args.cases) - CASES.keys():
        parser.error(f"unknown case {name!r}; choose from {', '.join(CASES)}")
    if args.rounds < 1:
        parser.error("--rounds must be at least 1")
    rows = []
    try:
        for name in args.cases or CASES:
            print(f"racing {name} with {vectors()} code", file=sys.stderr, flush=True)
            rows += race(name, args.rounds)
    except RaceError as error:
        print(f"race: {error}", file=sys.stderr)
        return 1
    print(json.dumps(rows, indent=1) if args.json else table(rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
