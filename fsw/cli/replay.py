"""Navigate recorded measurements."""

import argparse

from ..missions.commands import subcommands
from . import replay_log

_SOURCES = subcommands("replay") | {"log": replay_log}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sources = parser.add_subparsers(dest="source", required=True, metavar="SOURCE")
    for name, module in _SOURCES.items():
        module.add_arguments(sources.add_parser(name, help=module.__doc__, description=module.__doc__))


def run(args: argparse.Namespace) -> int:
    return _SOURCES[args.source].run(args)
