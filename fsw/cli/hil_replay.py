"""Run a link log again offline, and check that its estimates come out the same bit for bit."""

import argparse
import json
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..api import Library, stock_library
from ..errors import InputError
from ..formats.output import open_output
from ..formats.table import write_table
from ..gpstime import to_iso
from ..hil.recording import read_facts
from ..hil.replay import Replayed, replay
from ..missions import load_mission
from .hil_feed import LOG


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", type=Path, help=f"a {LOG}, or the folder that holds it")
    parser.add_argument("--library", metavar="DIR", help="a host build to compare with, such as a strict one")
    parser.add_argument("--out", metavar="FILE.csv", help="write the fields of every recorded estimate")
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def _batches(estimates: Iterator[Replayed]) -> Iterator[list[Replayed]]:
    while batch := [one for _, one in zip(range(1024), estimates, strict=False)]:
        yield batch


def _columns(batch: list[Replayed]) -> dict[str, np.ndarray]:
    outputs = np.frombuffer(b"".join(one.recorded.view(np.uint8).tobytes() for one in batch), batch[0].recorded.dtype)
    names = [name for name in outputs.dtype.names or () if not outputs[name].dtype.names]
    return {"spacecraft": np.array([one.spacecraft for one in batch]), **{name: outputs[name] for name in names}}


def _library_of(path: Path) -> Library:
    """Return the installed library, or a build of the user's model that the log names."""
    facts = read_facts(path)
    if not isinstance(facts.get("model"), str):
        return stock_library()
    try:
        return load_mission(path.parent / facts["model"]).library_for(None, {"filter": facts.get("filter")})
    except InputError as error:
        raise InputError(f"{path}: needs its model, or --library: {error}") from None


def run(args: argparse.Namespace) -> int:
    path = args.log / LOG if args.log.is_dir() else args.log
    estimates = different = 0
    first = None
    with ExitStack() as stack:
        file = stack.enter_context(open_output(args.out, [path])) if args.out else None
        for batch in _batches(replay(path, Library(args.library) if args.library else _library_of(path))):
            if file:
                write_table(file, np.array([one.time_ns for one in batch]), _columns(batch), header=not estimates)
            estimates += len(batch)
            for one in filter(lambda one: one.difference, batch):
                different += 1
                first = first or f"{one.difference} of spacecraft {one.spacecraft} at {to_iso(one.time_ns)}"
        if not estimates:
            raise InputError(f"{path}: holds no estimate")
    if args.json:
        print(json.dumps({"estimates": estimates, "different": different, "first_difference": first}, indent=2))
    elif different:
        print(f"{different} of {estimates} estimates differ, first in {first}")
        print("Other targets and processors agree only as strict builds of one release; see --library.")
    else:
        print(f"all {estimates} estimates are the same bit for bit")
    return int(different > 0)
