"""Whole processes, with their time and memory, and the replay of the GRACE echo pair as one."""

import gzip
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

GRACE = Path(__file__).resolve().parents[2] / "shared" / "data" / "grace-2010"
FSW = (sys.executable, "-m", "fsw")
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024

# A child's peak starts from that of its parent, so a small process stands between the benchmark and the command.
_WITH_USAGE = """
import resource, subprocess, sys, time
start_s = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Usage(NamedTuple):
    wall_s: float
    processor_s: float
    peak_mb: float


def usage_of(command: list[str | Path]) -> Usage:
    wall_s, processor_s, peak = subprocess.check_output([sys.executable, "-c", _WITH_USAGE, *command]).split()
    return Usage(float(wall_s), float(processor_s), int(peak) * _MAXRSS_BYTES / 1e6)


def echo_day() -> dict[str, list[Path]]:
    """Return the files for each option of `fsw replay gnss`."""
    receivers = {"target": [GRACE / "GRCB2080.10D"], "chaser": [GRACE / "echo_a.10o.gz"]}
    return receivers | {"orbits": sorted(GRACE.glob("COD*.EPH"))}


def echo_days(count: int, folder: Path) -> dict[str, list[Path]]:
    """Write that day again with the dates of `count` successive years, packed in the same ways."""
    files: dict[str, list[Path]] = {}
    for option, paths in echo_day().items():
        for path in paths:
            is_packed = path.suffix == ".gz"
            text = gzip.decompress(path.read_bytes()) if is_packed else path.read_bytes()
            for year in range(10, 10 + count):
                dated = re.sub(rb"(\n[ &]|\n\*  20)10(?= [ 0]7 2\d )", rb"\g<1>%d" % year, text)
                files.setdefault(option, []).append(copy := folder / f"{year}-{path.name}")
                copy.write_bytes(gzip.compress(dated, 1) if is_packed else dated)
    return files


def replay_command(files: dict[str, list[Path]], out: Path) -> list[str | Path]:
    options = (word for option, paths in files.items() for word in (f"--{option}", *paths))
    return [*FSW, "replay", "gnss", *options, "--out", out]
