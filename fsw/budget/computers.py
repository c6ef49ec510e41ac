"""The table of onboard computers."""

from dataclasses import dataclass, field
from pathlib import Path

from ..aot.targets import TARGETS
from ..errors import InputError, unknown
from ..formats.source import FilePath
from ..formats.toml_file import read_toml
from ..run.settings import from_table
from ..sim.checks import require_range


@dataclass(frozen=True)
class Sources:
    """Where each figure comes from."""

    clock_mhz: str = ""
    memory_kib: str = ""
    cycles_per_instruction: str = ""


@dataclass(frozen=True)
class Computer:
    target: str
    clock_mhz: float
    memory_kib: float  # for the navigator's code, state and stack together
    cycles_per_instruction: float
    sources: Sources = field(default_factory=Sources)

    def __post_init__(self) -> None:
        flight = [name for name in TARGETS if name != "host"]
        if self.target not in flight:
            raise unknown("target", self.target, flight)
        require_range(self, "clock_mhz", 0.01, 1e5)
        require_range(self, "memory_kib", 1.0, 1e12)
        require_range(self, "cycles_per_instruction", 0.01, 1e4)

    def time_ms(self, instructions: float) -> float:
        return instructions * self.cycles_per_instruction / self.clock_mhz / 1e3


def read_computers(path: FilePath | None = None) -> dict[str, Computer]:
    """Return the computers of a user's file, then the built-in ones that it does not replace."""
    computers: dict[str, Computer] = {}
    for file in filter(None, [path, Path(__file__).with_name("computers.toml")]):
        tables = read_toml(file)
        if not tables:
            raise InputError(f"{file}: holds no computer")
        try:
            for name, table in tables.items():
                computers.setdefault(name.lower(), from_table(Computer, table, name, Path()))
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    return computers
