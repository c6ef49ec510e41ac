"""Answer questions of design, before any filter runs."""

import argparse

from ..missions.commands import subcommands
from . import analyze_observability

_ANALYSES = {"observability": analyze_observability} | subcommands("analyze")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analyses = parser.add_subparsers(dest="analysis", required=True, metavar="ANALYSIS")
    for name, module in _ANALYSES.items():
        one = analyses.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(one)
        one.add_argument("--report", metavar="FILE.html", help="write a report with plots")
        one.add_argument("--json", action="store_true", help="print one JSON document")


def run(args: argparse.Namespace) -> int:
    return _ANALYSES[args.analysis].run(args)
