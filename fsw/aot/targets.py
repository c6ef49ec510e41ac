"""The processors that the core is compiled for."""

import platform
import sys
from dataclasses import dataclass
from typing import Literal

from ..core.lang.structs import MOST_LANES


@dataclass(frozen=True)
class Processor:
    """What LLVM needs to know to shape the machine code."""

    cpu: str
    features: str = ""
    estimates: bool = False  # has AVX-512's estimates of 1 / x and 1 / sqrt(x)


@dataclass(frozen=True)
class Target:
    name: str
    triple: str
    processor: Processor
    lanes: int = 1
    abi: str = ""
    position_independent: bool = False
    wider: tuple[tuple[str, Processor], ...] = ()  # faster code by name, used where the CPU has what it needs
    errata: tuple[tuple[str, Processor], ...] = ()  # code that works around the faults of a chip, by its name
    byte_order: Literal["little", "big"] = "little"


# `fsw.aot.dispatch` tests for these levels of the x86-64 ABI, in this order.
X86_WIDER = (("avx2", Processor("x86-64-v3")), ("avx512", Processor("x86-64-v4", "-prefer-256-bit", True)))


def _host() -> Target:
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(platform.machine().lower(), platform.machine().lower())
    triple = f"{machine}-{'apple-darwin' if sys.platform == 'darwin' else 'unknown-linux-gnu'}"
    if machine == "x86_64":
        return Target("host", triple, Processor("x86-64"), MOST_LANES, position_independent=True, wider=X86_WIDER)
    return Target("host", triple, Processor("generic"), MOST_LANES, position_independent=True)


# The technical notes whose work-arounds Clang's -mfix-gr712rc and -mfix-ut700 turn on, and LLVM's own UT699.
_LEON3_ERRATA = (
    ("gr712rc", Processor("leon3", "+fix-tn0009,+fix-tn0011,+fix-tn0012,+fix-tn0013")),
    ("ut699", Processor("ut699")),
    ("ut700", Processor("leon3", "+fix-tn0009,+fix-tn0010,+fix-tn0013")),
)

# On ARM, `gnueabihf` is the calling convention of `eabihf`, with calls to memcpy in place of __aeabi_memcpy.
# Processors that may run Linux get position-independent code, which bare metal takes at any address too.
_FLIGHT = (
    Target("cortex-m7", "thumbv7em-unknown-none-gnueabihf", Processor("cortex-m7", "+strict-align")),
    Target(
        "cortex-a9",
        "armv7a-unknown-none-gnueabihf",
        Processor("cortex-a9", "-neon,-fp16,+strict-align"),
        position_independent=True,
    ),
    Target("leon3", "sparc-unknown-none-elf", Processor("leon3"), errata=_LEON3_ERRATA, byte_order="big"),
    Target(
        "riscv64",
        "riscv64-unknown-none-elf",
        Processor("generic-rv64", "+m,+a,+f,+d,+c"),
        abi="lp64d",
        position_independent=True,
    ),
    Target("ppc750", "powerpc-unknown-none-eabi", Processor("750"), byte_order="big"),
)

TARGETS = {target.name: target for target in (_host(), *_FLIGHT)}
