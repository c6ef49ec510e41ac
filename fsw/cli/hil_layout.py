"""Print a navigator's fields in the order in which they go over the link."""

import argparse
import sys
from pathlib import Path

from ..aot.manifest import describe_interface
from ..aot.model_file import is_model_file, load_model
from ..bindings.manifest import STOCK_FOLDER, read_manifest
from ..core.lang.structs import FIRST_EDITION
from ..hil.layout import Wire, wires_of
from ..options import whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("navigator", metavar="NAVIGATOR", help="a name, or MODEL.py")
    parser.add_argument("--library", metavar="DIR", type=Path, default=STOCK_FOLDER, help="from fsw build")
    about = "with the fields added up to this one (%(default)s)"
    parser.add_argument("--edition", metavar="N", type=whole_number(FIRST_EDITION), default=FIRST_EDITION, help=about)


def run(args: argparse.Namespace) -> int:
    if is_model_file(args.navigator):
        navigator = load_model(args.navigator)
        manifest, name = describe_interface(navigator), navigator.name
    else:
        manifest, name = read_manifest(args.library), args.navigator
    wire = Wire(manifest, name, args.edition)
    print(f"signature {wire.signature:#010x}\n{wire.text}", end="")
    if (newest := max(wires_of(manifest, name))) > args.edition:
        print(f"--edition {newest} has more fields; a flight side serves both", file=sys.stderr)
    return 0
