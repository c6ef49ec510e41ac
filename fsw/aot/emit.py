"""Writes recorded arithmetic as LLVM instructions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from llvmlite import ir

from ..core.lang.expr import COMPARISONS, Expr, ancestors, as_real, clip, lift
from ..core.lang.kernel import MACHINE
from ..core.lang.memory import Cell, Memory
from ..core.lang.structs import BYTE, REAL, Number
from ..core.linalg.elementary import EXPANSIONS
from .estimates import FAST, INVERSE, INVERSE_ROOT
from .schedule import Fork, for_vectors, forks
from .strided import Run, load_run, runs_of, store_run

DOUBLE, I1, I8, I32, I64 = ir.DoubleType(), *(ir.IntType(bits) for bits in (1, 8, 32, 64))
POINTER = I8.as_pointer()
_KINDS = {float: DOUBLE, int: I64, bool: I1}
_SIGNS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}


def widened(element: ir.Type, wide: bool) -> ir.Type:
    return ir.VectorType(element, MACHINE.lanes) if wide else element


def stored_type(number: Number) -> ir.Type:
    return DOUBLE if number == REAL else ir.IntType(8 * number.alignment)


def offset(builder: ir.IRBuilder, address: ir.Value, by: Any) -> ir.Value:
    return builder.gep(address, [I64(by) if isinstance(by, int) else by], inbounds=True)


def load_number(builder: ir.IRBuilder, address: ir.Value, number: Number) -> ir.Value:
    """Load a number as kernels hold it: a double or a 64-bit integer."""
    value = builder.load(builder.bitcast(address, stored_type(number).as_pointer()), align=number.alignment)
    return value if number == REAL else (builder.zext if number == BYTE else builder.sext)(value, I64)


def store_number(builder: ir.IRBuilder, address: ir.Value, number: Number, value: ir.Value) -> None:
    stored = stored_type(number)
    if number == REAL and value.type != DOUBLE:
        value = (builder.uitofp if value.type == I1 else builder.sitofp)(value, DOUBLE)
    elif number != REAL:
        if value.type == DOUBLE:
            raise TypeError("a real number cannot be stored in an integer field")
        value = builder.zext(value, stored) if value.type == I1 else builder.trunc(value, stored)
    builder.store(value, builder.bitcast(address, stored.as_pointer()), align=number.alignment)


def _step(values: Sequence[int]) -> int | None:
    """Return the constant difference between neighbours, if there is one."""
    steps = {after - before for before, after in zip(values, values[1:], strict=False)}  # noqa: RUF007
    return steps.pop() if len(steps) == 1 else None


def _is_indexed_load(node: Expr) -> bool:
    """Say whether a pick chooses among evenly spaced cells, so that one load with an index does it."""
    cells = [choice.data for choice in node.args[1:] if choice.op == "load"]
    return (
        node.op == "pick"
        and len(cells) == len(node.args) - 1
        and len({(cell.memory, cell.number, cell.lane_stride) for cell in cells}) == 1
        and _step([cell.offset for cell in cells]) is not None
        and not node.args[0].wide
    )


def _with_wide_copies(writes: Sequence[tuple[Cell, Expr]]) -> list[tuple[Cell, Expr]]:
    """Join plain copies of neighbouring reals into one per vector, where the order of copying cannot matter."""
    both_ends = {cell for cell, _ in writes} & {value.data for _, value in writes if value.op == "load"}
    joined, k, lanes = [], 0, MACHINE.lanes

    def is_run(cells: list[Any]) -> bool:
        return cells == [Cell(cells[0].memory, cells[0].offset + 8 * lane, REAL, None) for lane in range(lanes)]

    while k < len(writes):
        targets = [cell for cell, _ in writes[k : k + lanes]]
        sources = [value.data for _, value in writes[k : k + lanes] if value.op == "load"]
        if (
            1 < len(sources) == lanes
            and is_run(targets)
            and is_run(sources)
            and both_ends.isdisjoint(targets + sources)
        ):
            source = Expr("load", data=replace(sources[0], lane_stride=8), wide=True)
            joined.append((replace(targets[0], lane_stride=8), source))
            k += lanes
        else:
            joined.append(writes[k])
            k += 1
    return joined


class Emitter:
    """Emits one call of a formula, in the order in which Python ran it but for what `schedule` moves."""

    def __init__(self, builder: ir.IRBuilder, addresses: dict[Memory, ir.Value], inputs: dict[int, ir.Value]):
        self.builder, self.addresses = builder, addresses
        self.values = dict(inputs)  # by serial
        self.flags = ("contract",) if MACHINE.fused else ()
        self.expansions: list[Expr] = []  # kept alive, so that a sine and a cosine share their work
        self.runs: dict[Cell, Run] = {}  # the cells that are loaded together with their neighbours
        self.loaded: dict[Cell, ir.Value] = {}
        self.forks: dict[int, Fork] = {}  # by the serials of their selections

    def run(self, results: Sequence[Expr], writes: Sequence[tuple[Cell, Expr]]) -> list[ir.Value]:
        """Store each value as soon as it exists, to free its register, but after its cell has been read."""
        written = dict(_with_wide_copies(writes))
        outputs = [*results, *written.values()]
        nodes = ancestors(outputs)
        self.forks = {select.serial: fork for fork in forks(nodes, outputs) for select in fork.selects}
        private = set().union(*(fork.private for fork in self.forks.values()))
        reads = {node.data: node for node in nodes if node.op == "load"}
        indexed = {node.args[1].data.memory for node in nodes if _is_indexed_load(node)}
        self.runs = {cell: run for run in runs_of(c for c in reads if c.memory not in indexed) for cell in run}
        joined = {cell: run for run in runs_of(written) for cell in run}
        waiting = defaultdict(list)
        for run in dict.fromkeys(joined.get(cell, (cell,)) for cell in written):
            is_early = run[0].memory not in indexed and all(written[cell].args for cell in run)
            waiting[max(written[cell].serial for cell in run) if is_early else None].append(run)

        def flush(serial: int | None) -> None:
            for run in waiting.pop(serial, ()):
                for cell in run:
                    if cell in reads:
                        self.value(reads[cell])
                if len(run) == 1:
                    self._store(run[0], written[run[0]])
                else:
                    fields = [self.value(as_real(written[cell]), wide=True) for cell in run]
                    store_run(self.builder, self._lane_addresses(run[0], run[0].offset), fields)

        for node in for_vectors(nodes) if any(node.wide for node in nodes) else nodes:
            if node.args and node.serial not in private:
                self.value(node)
                flush(node.serial)
        values = [self.value(result) for result in results]
        flush(None)
        return values

    def value(self, node: Expr, wide: bool = False) -> ir.Value:
        if node.serial not in self.values:
            for step in ancestors([node], stop=lambda one: one.serial in self.values or one.serial in self.forks):
                if step.serial not in self.values and (step.args or step is node):
                    self.values[step.serial] = self._emit(step)
        value = self.values[node.serial]
        if wide and not node.wide:
            empty = ir.Constant(widened(value.type, True), ir.Undefined)
            first = self.builder.insert_element(empty, value, I32(0))
            return self.builder.shuffle_vector(first, empty, ir.Constant(widened(I32, True), None))
        return value

    def _emit(self, node: Expr) -> ir.Value:
        if node.op == "const":
            return _KINDS[node.kind](node.data)
        if node.op == "load":
            return self._load_with_run(node.data) if node.data in self.runs else self._load(node.data, node.data.offset)
        if node.op == "pick":
            return self._pick(node)
        if node.serial in self.forks:
            return self._branched(self.forks[node.serial])[node.serial]
        if node.op == "div" and node.args[0].equals(1) and node.wide and MACHINE.estimates:
            return self._inverse(node.args[1])
        if node.op in EXPANSIONS:
            return self._expanded(lift(EXPANSIONS[node.op](*node.args)))
        if node.op == "lane":
            return self.builder.extract_element(self.value(node.args[0], True), I32(node.data))
        args = [self.value(arg, node.wide) for arg in node.args]
        if node.op == "trusted":
            return args[0]
        if node.op == "shuffle":
            return self.builder.shuffle_vector(*args, ir.Constant(widened(I32, True), list(node.data)))
        if node.op == "select":
            return self.builder.select(*args)
        if node.args[0].kind is float:
            return self._real(node, args)
        return self._integer(node, args)

    def _branched(self, fork: Fork) -> dict[int, ir.Value]:
        for node in fork.shared:
            self.value(node)
        builder, known, ends = self.builder, (self.values, self.loaded), []
        with builder.if_else(self.value(fork.selects[0].args[0])) as branches:
            for side, branch in enumerate(branches, 1):
                self.values, self.loaded = dict(known[0]), dict(known[1])
                with branch:
                    ends.append(([self.value(s.args[side], s.wide) for s in fork.selects], builder.block))
        self.values, self.loaded = known
        for k, select in enumerate(fork.selects):
            phi = self.values[select.serial] = builder.phi(ends[0][0][k].type)
            for values, block in ends:
                phi.add_incoming(values[k], block)
        return self.values

    def _inverse(self, divisor: Expr) -> ir.Value:
        if divisor.op == "sqrt":
            return self._call(FAST + INVERSE_ROOT, self.value(divisor.args[0]))
        return self._call(FAST + INVERSE, self.value(divisor))

    def _call(self, name: str, argument: ir.Value) -> ir.Value:
        module = self.builder.module
        if name not in module.globals:
            function = ir.Function(module, ir.FunctionType(argument.type, [argument.type]), name)
            function.attributes.add("readnone")
        return self.builder.call(module.globals[name], [argument])

    def _expanded(self, expansion: Expr) -> ir.Value:
        self.expansions.append(expansion)
        return self.value(expansion)

    def _real(self, node: Expr, args: list[ir.Value]) -> ir.Value:
        builder, op = self.builder, node.op
        if op in COMPARISONS:
            return (builder.fcmp_unordered if op == "ne" else builder.fcmp_ordered)(_SIGNS[op], *args)
        if op in ("sqrt", "abs"):
            name = f"llvm.{'sqrt' if op == 'sqrt' else 'fabs'}.{f'v{MACHINE.lanes}' if node.wide else ''}f64"
            return self._call(name, args[0])
        if op not in ("power_of_two", "exponent"):
            return getattr(builder, f"f{op}")(*args, flags=self.flags)

        # Adding 2^52 puts a whole number into the lowest bits of a double.
        def constant(value: float) -> ir.Value:
            return self._expanded(lift(value)) if not node.wide else self.value(lift(value), True)

        bits, reals = widened(I64, node.wide), args[0].type
        if op == "power_of_two":
            biased = builder.bitcast(builder.fadd(args[0], constant(2.0**52 + 1023)), bits)
            return builder.bitcast(builder.shl(biased, constant(52)), reals)
        biased = builder.lshr(builder.bitcast(args[0], bits), constant(52))
        shifted = builder.or_(biased, builder.bitcast(constant(2.0**52), bits))
        return builder.fsub(builder.bitcast(shifted, reals), constant(2.0**52 + 1023))

    def _integer(self, node: Expr, args: list[ir.Value]) -> ir.Value:
        builder, op = self.builder, node.op
        if op in COMPARISONS:
            return builder.icmp_signed(_SIGNS[op], *args)
        if op == "real":
            convert = builder.uitofp if node.args[0].kind is bool else builder.sitofp
            return convert(args[0], widened(DOUBLE, node.wide))
        zero = ir.Constant(args[0].type, None)
        if op == "neg":
            return builder.sub(zero, args[0])
        if op == "abs":
            return builder.select(builder.icmp_signed("<", args[0], zero), builder.sub(zero, args[0]), args[0])
        if op == "not":
            return builder.icmp_signed("==", args[0], zero)
        if node.kind is bool and op not in ("and", "or"):
            raise TypeError("truth values combine with & and |, not with arithmetic")
        return getattr(builder, {"and": "and_", "or": "or_"}.get(op, op))(*args)

    def _pick(self, node: Any) -> ir.Value:
        index, *choices = node.args
        bounded = index if index.op == "trusted" else clip(index, 0, len(choices) - 1)
        if _is_indexed_load(node):
            first, second = choices[0].data, choices[1].data
            return self._load(first, self._expanded(first.offset + bounded * (second.offset - first.offset)))
        if all(choice.op == "const" and choice.kind is int for choice in choices):
            step = _step([choice.data for choice in choices])
            if step is not None:
                return self._expanded(choices[0] + bounded * step)
        chosen = choices[0]
        for k, choice in enumerate(choices[1:], 1):
            chosen = Expr("select", (index >= k, choice, chosen), kind=node.kind)
        return self._expanded(chosen)

    def _lane_addresses(self, cell: Cell, at: Any) -> list[ir.Value]:
        first = offset(self.builder, self.addresses[cell.memory], at)
        return [offset(self.builder, first, lane * (cell.lane_stride or 0)) for lane in range(MACHINE.lanes)]

    def _load_with_run(self, cell: Cell) -> ir.Value:
        if cell not in self.loaded:
            run = self.runs[cell]
            fields = load_run(self.builder, self._lane_addresses(run[0], run[0].offset), len(run))
            self.loaded.update(zip(run, fields, strict=True))
        return self.loaded[cell]

    def _load(self, cell: Cell, at: Any) -> ir.Value:
        builder = self.builder
        address = offset(builder, self.addresses[cell.memory], at)
        if cell.lane_stride is None:
            return load_number(builder, address, cell.number)
        if (cell.number, cell.lane_stride) == (REAL, 8):
            return builder.load(builder.bitcast(address, widened(DOUBLE, True).as_pointer()), align=8)
        gathered = ir.Constant(widened(DOUBLE if cell.number == REAL else I64, True), ir.Undefined)
        for lane, address in enumerate(self._lane_addresses(cell, at)):
            gathered = builder.insert_element(gathered, load_number(builder, address, cell.number), I32(lane))
        return gathered

    def _store(self, cell: Cell, node: Expr) -> None:
        builder = self.builder
        address = offset(builder, self.addresses[cell.memory], cell.offset)
        if cell.lane_stride is None and node.wide:
            raise TypeError("a value for each lane cannot be stored in a single number")
        value = self.value(node, wide=cell.lane_stride is not None)
        if cell.lane_stride is None:
            store_number(builder, address, cell.number, value)
        elif (cell.number, cell.lane_stride, node.kind) == (REAL, 8, float):
            builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=8)
        else:
            for lane, address in enumerate(self._lane_addresses(cell, cell.offset)):
                store_number(builder, address, cell.number, builder.extract_element(value, I32(lane)))
