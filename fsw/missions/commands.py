"""Finds what the built-in missions add to the command line, in their folders `commands`, and loads no more of them."""

from importlib import import_module
from pathlib import Path
from types import ModuleType


def _modules(pattern: str) -> dict[str, ModuleType]:
    paths = sorted(Path(__file__).parent.glob(f"*/commands/{pattern}.py"))
    return {f"{p.parts[-3]}.{p.stem}": import_module(f"{__package__}.{p.parts[-3]}.commands.{p.stem}") for p in paths}


def subcommands(command: str) -> dict[str, ModuleType]:
    """A file `analyze_steady_state.py` is `fsw analyze steady-state`. It has `add_arguments` and `run`."""
    return {key.partition(f".{command}_")[2].replace("_", "-"): one for key, one in _modules(f"{command}_*").items()}


def additions(command: str) -> list[ModuleType]:
    """A file with a command's own name adds to it. That command says which functions it calls."""
    return list(_modules(command).values())
