"""Compiles one navigator. It runs as a process of its own, so that a build uses every core."""

import fcntl
import gc
import hashlib
import json
import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..core.filters.settings import FilterKind
from ..core.lang.kernel import Machine
from ..core.navigator import Entries, Navigator
from ..errors import InputError
from ..formats.icgem import EGM2008, read_icgem
from .calls import FUNCTIONS
from .manifest import describe
from .model_file import explained, load_navigator, model_sources
from .targets import TARGETS

_AROUND = ("declarations.py", "library.py", "objects.py", "package_files.py", "selection.py")  # shape no code
_BACK_END = ("backend.py", "targets.py")  # these play no part in a unit's LLVM text


@dataclass(frozen=True)
class Unit:
    """One navigator and what is built of it. An empty choice means what the stock library has."""

    navigator: str  # a built-in's name, or the path of a model file
    target: str = "host"
    strict: bool = False
    models: tuple[str, ...] = ()
    filters: tuple[str, ...] = ()
    sizes: dict[str, int] = field(default_factory=dict)
    gravity: str = ""  # an ICGEM file in place of EGM2008
    reserve: bool = False  # give the state the stock library's size
    vectors: str = ""  # only this one of the target's wider codes, which the CPU must then have
    errata: str = ""  # the chip whose faults the code works around


@dataclass(frozen=True)
class Compiled:
    objects: dict[str, bytes]
    manifest: dict[str, Any]


def entries(unit: Unit, navigator: Navigator) -> Entries:
    models = [key for key in navigator.models if not unit.models or key.name.lower() in unit.models]
    kinds = [FilterKind[name.upper()] for name in unit.filters] or list(navigator.filters)
    sizes = {**navigator.default_sizes, **unit.sizes}
    tables = (
        {"gravity": read_icgem(unit.gravity or EGM2008, sizes["gravity_degree"])} if "gravity_degree" in sizes else {}
    )
    return Entries(navigator, models, kinds, sizes, **tables)


def link_unit(unit: Unit) -> tuple[str, dict[str, Any]]:
    """Return the unit's LLVM text and manifest. Of its target, only the number of lanes shapes them."""
    from .entry import entry_module  # Numba takes a second to load, which a cached unit need not wait for
    from .numba_kernels import compiling_for

    navigator = load_navigator(unit.navigator)
    with compiling_for(Machine(TARGETS[unit.target].lanes, fused=True, narrow=True, estimates=True)):
        built = entries(unit, navigator)
        return str(entry_module(navigator, built)), describe(navigator, built, unit.reserve)


def compile_unit(unit: Unit, cache: Path) -> Compiled:
    from .backend import unfused

    generic = replace(unit, target="", strict=False, vectors="", errata="")
    key = _fingerprint(unit, (generic, TARGETS[unit.target].lanes), _BACK_END)
    text, manifest = pickle.loads(_cached(cache / f"{key}.pickle", lambda: link_unit(unit)).read_bytes())
    (name,) = manifest["navigators"]
    return Compiled(_objects(unfused(text) if unit.strict else text, name, unit), manifest)


def _objects(module: Any, name: str, unit: Unit) -> dict[str, bytes]:
    from .backend import object_code, optimised, plain_object_code
    from .dispatch import dispatch_module, level_module

    target = TARGETS[unit.target]
    symbols = {f"fsw_{name}_{function.name}": function for function in FUNCTIONS}
    module = optimised(module, symbols, target)
    if unit.vectors or not target.wider:
        processor = dict(target.wider + target.errata).get(unit.vectors or unit.errata, target.processor)
        return {f"{name}.o": object_code(module, {symbol: symbol for symbol in symbols}, target, processor)}
    variants = {"baseline": target.processor, **dict(target.wider)}
    objects = {
        f"{name}.o": plain_object_code(dispatch_module(name, list(variants)), symbols, target),
        "level.o": plain_object_code(level_module(), ["fsw_vector_level"], target),
    }
    for variant, processor in variants.items():
        exports = {s: f"{s}_{variant}" for s, function in symbols.items() if function.is_hot or variant == "baseline"}
        objects[f"{name}_{variant}.o"] = object_code(module, exports, target, processor)
    return objects


def _fingerprint(unit: Unit, choices: Any, unused: tuple[str, ...] = ()) -> str:
    """Hash all that the code depends on: the choices, the tools, and the source that the navigator loads."""
    load_navigator(unit.navigator)
    core = {module.__file__ for name, module in sys.modules.items() if name.startswith("fsw.core.")}
    compiler = (file for file in Path(__file__).parent.glob("*.py") if file.name not in (*_AROUND, *unused))
    files = sorted(
        {
            *(Path(file) for file in core if file),
            *compiler,
            *model_sources(unit.navigator),
            Path(unit.gravity or EGM2008),
        }
    )
    facts = repr((choices, version("numba"), version("llvmlite"), sys.version_info[:2]))
    return hashlib.sha256(b"\0".join([facts.encode(), *(file.read_bytes() for file in files)])).hexdigest()[:32]


def _cached(path: Path, make: Callable[[], Any]) -> Path:
    """Make the pickle unless it is there. A process that wants the same one waits for it."""
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_bytes(pickle.dumps(make()))
            partial.replace(path)
    return path


def main(request: str, cache: Path) -> None:
    """Print the path of the compiled unit, which is made unless the cache has it."""
    unit = Unit(**json.loads(request))
    try:
        with explained(unit.navigator):
            key = _fingerprint(unit, (unit, TARGETS[unit.target]))
            print(_cached(cache / f"{key}.pickle", lambda: asdict(compile_unit(unit, cache))))
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    gc.set_threshold(1_000_000, 100, 100)  # Numba makes millions of objects that live to the end
    main(sys.argv[1], Path(sys.argv[2]))
