"""The order in which a formula's operations are emitted, and which of them a branch may pass over."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from ..core.lang.expr import Expr, ancestors

_SLOW = ("div", "sqrt", "sin", "cos", "arctan2", "exp", "log")
_MOST_HOISTED = 32  # more would only fill the registers
_LONG_SUM, _SUMS_ABREAST = 16, 8
_LEAST_SKIPPED = 24  # operations that are worth a branch


@dataclass(frozen=True)
class Fork:
    """Selections by one condition, the same in every lane, with much work that only one of their sides needs."""

    selects: list[Expr]
    shared: list[Expr]  # what must be at hand before the branch
    private: set[int]  # serials of what is emitted behind it


def for_vectors(nodes: list[Expr]) -> list[Expr]:
    """Return an order, with repeats, that puts independent work together: a processor looks only so far ahead."""
    return [*_slow_first(nodes), *_sums_abreast(nodes), *nodes]


def _slow_first(nodes: list[Expr]) -> list[Expr]:
    depths: dict[int, int] = {}
    for node in nodes:
        depths[node.serial] = max((depths[arg.serial] for arg in node.args), default=0) + (node.op in _SLOW)
    slow = sorted((node for node in nodes if node.op in _SLOW), key=lambda node: depths[node.serial])
    return slow if len(slow) <= _MOST_HOISTED else []


def _sums_abreast(nodes: list[Expr]) -> list[Expr]:
    """Let several long sums, which NumPy's `@` makes one after another, advance in turn."""
    chains: dict[int, list[Expr]] = {}  # by the serial of the last addition
    for node in nodes:
        if node.op == "add":
            chains[node.serial] = [*chains.pop(node.args[0].serial, []), node]
    sums = sorted((chain for chain in chains.values() if len(chain) >= _LONG_SUM), key=lambda chain: chain[0].serial)
    turns = (zip_longest(*sums[first : first + _SUMS_ABREAST]) for first in range(0, len(sums), _SUMS_ABREAST))
    return [node for group in turns for turn in group for node in turn if node is not None]


def forks(nodes: list[Expr], outputs: Sequence[Expr]) -> list[Fork]:
    by_condition = defaultdict(list)
    for node in nodes:
        if node.op == "select" and not node.args[0].wide:
            by_condition[node.args[0].serial].append(node)
    found: list[Fork] = []
    for selects in by_condition.values():
        fork = _fork(selects, outputs)
        if fork and not any(_overlap(fork, other) for other in found):
            found.append(fork)
    return found


def _fork(selects: list[Expr], outputs: Sequence[Expr]) -> Fork | None:
    serials = {select.serial for select in selects}
    taken, otherwise = ({node.serial: node for node in ancestors(s.args[side] for s in selects)} for side in (1, 2))
    either = taken.keys() ^ otherwise.keys()
    if len(either) < _LEAST_SKIPPED or serials & (taken.keys() | otherwise.keys()):
        return None
    needed = ancestors([*outputs, selects[0].args[0]], stop=lambda node: node.serial in serials)
    private, both = either - {node.serial for node in needed}, taken | otherwise
    if sum(bool(both[serial].args) for serial in private) < _LEAST_SKIPPED:
        return None
    return Fork(selects, [both[serial] for serial in sorted(both.keys() - private) if both[serial].args], private)


def _overlap(a: Fork, b: Fork) -> bool:
    """Forks that use each other's selections cannot each be emitted in one piece."""
    return any(
        {select.serial for select in one.selects} & (other.private | {node.serial for node in other.shared})
        for one, other in ((a, b), (b, a))
    )
