"""List the built-in scenarios, or print one to copy and change."""

import argparse

import tomli_w

from ..errors import unknown
from ..formats.toml_file import VERSION
from ..missions import builtin_scenarios, load_scenario
from ..run.settings import to_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="print this one, or the default scenario of a MODEL.py")


def _as_toml(model: str) -> str:
    scenario = load_scenario(model)
    simulation = to_table(scenario.mission.spelled_out(scenario.simulation))
    given = {key: value for key, value in simulation.items() if value != {}}
    return tomli_w.dumps({"version": VERSION, "navigator": model, "filter": {}, "simulation": given})


def run(args: argparse.Namespace) -> int:
    texts = {name: path.read_text(encoding="utf-8") for name, path in builtin_scenarios().items()}
    if args.name is None:
        for name, text in texts.items():
            print(f"{name:20}{text.splitlines()[0].lstrip('# ')}")
    elif args.name in texts:
        print(texts[args.name], end="")
    elif args.name.lower().endswith(".py"):
        print(_as_toml(args.name), end="")
    else:
        raise unknown("scenario", args.name, texts)
    return 0
