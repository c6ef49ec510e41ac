"""Write the C library for the host or a flight processor."""

import argparse
import os
import sys
from functools import partial
from pathlib import Path

from ..aot.library import build_library
from ..aot.model_file import is_model_file
from ..aot.selection import FILTERS, Selection
from ..aot.targets import TARGETS
from ..bindings.manifest import STOCK_FOLDER
from ..core.navigators import NAMES
from ..errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", choices=list(TARGETS), required=True, help="the processor")
    parser.add_argument("--out", metavar="DIR", required=True, help="gets lib/libfsw.a and include/fsw.h")
    add_selection_options(parser, "keep only the models that these presets use (every preset)")


def add_list_option(parser: argparse.ArgumentParser, name: str, help: str, metavar: str = "NAME") -> None:
    """The list is given with commas, or by repeating the option."""
    parser.add_argument(name, metavar=metavar, action="extend", type=_split, default=[], help=help)


def add_selection_options(parser: argparse.ArgumentParser, preset_help: str) -> None:
    parser.add_argument("models", metavar="MODEL.py", nargs="*", help="your own models, in place of the built-ins")
    add_list = partial(add_list_option, parser)
    add_list("--navigator", f"some of {', '.join(NAMES)}, with commas between (all)")
    add_list("--preset", preset_help)
    add_list("--filter", f"some of {', '.join(FILTERS)}; `all` is the installed library's (those of the presets)")
    add_list("--size", "such as channels=8 or spacecraft=3 (the installed library's)", "NAME=N")
    parser.add_argument(
        "--gravity", metavar="FILE.gfc", default="", help="an ICGEM field, for navigators that hold one (EGM2008)"
    )
    parser.add_argument("--strict", action="store_true", help="no fused arithmetic: the same bits on every target")
    chips = ", ".join(dict(TARGETS["leon3"].errata))
    parser.add_argument("--errata", metavar="CHIP", default="", help=f"for leon3, work around the faults of {chips}")


def _split(text: str) -> list[str]:
    return [word.strip() for word in text.lower().split(",")]


def selection(args: argparse.Namespace) -> Selection:
    for name in args.navigator:
        if name not in NAMES:
            raise unknown("navigator", name, NAMES)
    sizes: dict[str, int] = {}
    for pair in args.size:
        name, _, number = (part.strip() for part in pair.partition("="))
        if not number.isdecimal() or len(number) > 9:
            raise InputError(f"--size takes NAME=N with a whole number, such as channels=8, not {pair!r}")
        if sizes.setdefault(name, int(number)) != int(number):
            raise InputError(f"--size gives {name} two values")
    models = [path if is_model_file(path) else f"./{path}" for path in args.models]
    navigators = list(dict.fromkeys(args.navigator + models or NAMES))
    return Selection(navigators, args.preset, args.filter, sizes, args.strict, args.errata.lower(), args.gravity)


def _check_folder(folder: Path) -> None:
    """Refuse now what would fail after minutes of compiling."""
    if folder.resolve() == STOCK_FOLDER:
        raise InputError(f"{folder}: holds the installed library, which would be overwritten")
    for part in (folder / "lib", folder / "include"):
        nearest = next(path for path in (part, *part.parents) if os.path.lexists(path))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest}: is not a folder that can be written to")


def run(args: argparse.Namespace) -> int:
    units, folder = selection(args).units(args.target), Path(args.out)
    _check_folder(folder)
    print(f"compiling {', '.join(unit.navigator for unit in units)} for {args.target}", file=sys.stderr, flush=True)
    try:
        manifest = build_library(units, folder)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None
    print(f"{'navigator':12} {'code bytes':>10} {'state bytes':>11}  filters and sizes")
    for name, built in manifest["navigators"].items():
        choices = [*built["filters"], *(f"{size}={value}" for size, value in built["sizes"].items())]
        print(f"{name:12} {built['code_bytes']:10} {built['state_bytes']:11}  {' '.join(choices)}")
    print(f"wrote {folder / 'lib' / 'libfsw.a'} and {folder / 'include' / 'fsw.h'}")
    return 0
