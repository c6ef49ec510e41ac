"""The options and the printing that several commands share."""

import argparse
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .api import Library, Navigator
from .core.dynamics.integrators import Integrator
from .core.filters.settings import FilterKind
from .errors import InputError
from .formats.output import printable
from .formats.toml_file import read_toml


def add_filter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--filter", choices=[kind.name.lower() for kind in FilterKind], help="the kind of filter")
    parser.add_argument("--integrator", choices=[kind.name.lower() for kind in Integrator])


def filter_settings(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("filter", "integrator") if getattr(args, name)}


def add_navigator_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", metavar="NAME", help="a named set of settings, such as paper")
    add_filter_options(parser)
    parser.add_argument("--config", metavar="FILE.toml", help="settings that differ from the preset's")
    parser.add_argument("--library", metavar="DIR", help="run a host build from `fsw build`, not the installed one")


def make_navigator(name: str, args: argparse.Namespace) -> Navigator:
    """The options override the file, which overrides the preset."""
    library = Library(args.library) if args.library else None
    navigator = Navigator(name, args.preset, library=library, **filter_settings(args))
    if not args.config:
        return navigator
    settings = read_toml(args.config) | filter_settings(args)
    preset = settings.pop("preset", None)
    try:
        return Navigator.configured(name, args.preset or preset, settings, library)
    except InputError as error:
        raise InputError(f"{args.config}: {error}") from None


def whole_number(low: int, high: int = 2**63 - 1) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be {f'at least {low}' if int(text) < low else f'at most {high}'}")
        return int(text)

    return number


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a name from `fsw scenarios`, a TOML file, or MODEL.py")
    parser.add_argument("--seed", metavar="N", type=whole_number(0), default=1, help="of the noise (%(default)s)")


def print_facts(facts: dict[str, Any], metrics: dict[str, float], as_json: bool) -> None:
    if as_json:
        finite = {name: value if math.isfinite(value) else None for name, value in metrics.items()}
        print(json.dumps(facts | {"metrics": finite}, indent=2))
        return
    for name, fact in (facts | {name: f"{value:.4g}" for name, value in metrics.items()}).items():
        print(f"{name:23} {fact}")


def make_folder(path: str | Path) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from None
    return Path(path)


def show(facts: Mapping[str, Any], as_json: bool) -> None:
    """Print the result of an analysis."""
    if as_json:
        print(json.dumps(facts, indent=2, allow_nan=False))
        return
    for name, fact in facts.items():
        if isinstance(fact, Mapping):
            print(name)
            show({f"  {key}": value for key, value in fact.items()}, False)
            continue
        for k, item in enumerate(fact if isinstance(fact, list) else [fact]):
            print(printable(f"{'' if k else name:30} {f'{item:.7g}' if isinstance(item, float) else item}"))
