"""Turns what a user asks for into units, and refuses what cannot be built before anything is compiled."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.filters.settings import FilterKind
from ..core.navigator import Navigator
from ..core.navigators import NAMES
from ..errors import InputError, unknown
from .model_file import load_navigator
from .targets import TARGETS
from .unit import Unit

ALL = "all"
FILTERS = tuple(kind.name.lower() for kind in FilterKind)


@dataclass(frozen=True)
class Selection:
    """A preset or a size applies to each navigator that has it. `navigators` are what `Unit.navigator` may be."""

    navigators: Sequence[str] = NAMES
    presets: Sequence[str] = ()
    filters: Sequence[str] = ()  # none means those that the presets use
    sizes: dict[str, int] = field(default_factory=dict)
    strict: bool = False
    errata: str = ""
    gravity: str = ""

    def check(self, target: str) -> None:
        navigators = [load_navigator(name) for name in self.navigators]
        _require("target", [target], TARGETS)
        _require("filter", self.filters, [*FILTERS, ALL])
        _require("preset", self.presets, [*dict.fromkeys(p for one in navigators for p in presets_of(one)), ALL])
        sizes = dict.fromkeys(name for one in navigators for name in one.sizes)
        if self.sizes and not sizes:
            raise InputError(f"there is no size to choose for {' or '.join(one.name for one in navigators)}")
        _require("size", self.sizes, sizes)
        for navigator in navigators:
            for name, allowed in navigator.sizes.items():
                if self.sizes.get(name, allowed[0]) not in allowed:
                    limits = f"from {allowed[0]} to {allowed[-1]}"
                    raise InputError(f"{name} of {navigator.name} must be {limits}, not {self.sizes[name]}")
        if len({one.name for one in navigators}) < len(navigators):
            raise InputError(f"two of {', '.join(self.navigators)} have the same name")
        if self.gravity and "gravity_degree" not in sizes:
            raise InputError(f"{self.gravity}: no navigator of {', '.join(self.navigators)} takes a gravity field")
        if self.errata and not TARGETS[target].errata:
            raise InputError(f"there are no errata work-arounds for {target}")
        _require("chip", filter(None, [self.errata]), dict(TARGETS[target].errata))

    def named_presets(self, navigator: Navigator) -> list[str]:
        return [name for name in presets_of(navigator) if name in self.presets or ALL in self.presets]

    def named_filters(self, navigator: Navigator) -> list[str]:
        stock = [kind.name.lower() for kind in navigator.filters if ALL in self.filters]
        return [name for name in FILTERS if name in self.filters or name in stock]

    def unit(self, source: str, target: str, presets: Iterable[str], filters: Iterable[str] = ()) -> Unit:
        """Return the least that runs those presets, with those filters or else with their own."""
        navigator = load_navigator(source)
        settings = [presets_of(navigator)[name] for name in presets]
        numbers = {int(one["model"]) if "model" in one.dtype.names else 0 for one in settings}
        models = tuple(key.name.lower() for key in navigator.models if key in numbers and len(navigator.models) > 1)
        filters = tuple(filters) or tuple(FILTERS[kind] for kind in sorted({int(one["filter"]) for one in settings}))
        sizes = {name: self.sizes.get(name, size) for name, size in navigator.default_sizes.items()}
        gravity = self.gravity if "gravity_degree" in sizes else ""
        return Unit(source, target, self.strict, models, filters, sizes, gravity, errata=self.errata)

    def units(self, target: str) -> list[Unit]:
        """Return a library's units. A navigator with none of the named presets gets all of its own."""
        self.check(target)
        navigators = {source: load_navigator(source) for source in self.navigators}
        return [
            self.unit(source, target, self.named_presets(one) or presets_of(one), self.named_filters(one))
            for source, one in navigators.items()
        ]


def presets_of(navigator: Navigator) -> dict[str, Any]:
    """Return each preset's settings by its name, the default first."""
    return {preset.name.lower(): navigator.settings(preset) for preset in navigator.presets}


def _require(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown(what, name, known)
