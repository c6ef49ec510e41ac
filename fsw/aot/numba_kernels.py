"""Compiles kernels with Numba as far as LLVM's intermediate form, which no processor has yet shaped."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from functools import cache
from types import MethodType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, cpu, typed_passes, typing, untyped_passes
from numba.core import ir as numba_ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.cpu_options import FastMathOptions
from numba.core.errors import TypingError
from numba.extending import lower_builtin

from ..core.lang import maximum, minimum
from ..core.lang.kernel import MACHINE, Machine, Switch, role
from ..core.lang.structs import Array, Field
from .emit import I32, I64, POINTER, offset
from .linking import Library
from .numba_access import find_field
from .numba_types import Boxed, Constant, Reference, constant_type, constant_value, trace


class _Typing(typing.Context):
    def resolve_setattr(self, target: Any, attr: str, value: Any) -> Any:
        # Numba would first convert the value to the field's type, which for an array is a pointer.
        if isinstance(target, Reference):
            return find_field(target, attr) and typing.signature(types.none, target, value)
        return super().resolve_setattr(target, attr, value)

    def resolve_constant_call(self, callee: Constant, args: Sequence[Any], keywords: Any) -> Any:
        if keywords:
            raise TypingError("kernels pass arguments by position")
        return typing.signature(Call(callee.value, args).result, *args, recvr=callee)


@cache
def contexts() -> tuple[_Typing, cpu.CPUContext]:
    typing_context = _Typing()
    return typing_context, cpu.CPUContext(typing_context, "cpu")


@contextmanager
def compiling_for(machine: Machine) -> Iterator[None]:
    with global_compiler_lock:
        outer = vars(MACHINE).copy()
        vars(MACHINE).update(vars(machine))
        try:
            yield
        finally:
            vars(MACHINE).update(outer)


class _Pipeline(compiler.CompilerBase):
    """Only the passes that the core's subset of Python needs. The full set takes half as long again."""

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for step in (
            untyped_passes.IRProcessing,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


_BUILTINS: dict[int, Any] = {id(min): minimum, id(max): maximum}


@cache
def _compile(function: Callable[..., Any], kinds: tuple[types.Type, ...], _machine: tuple) -> Any:
    code = compiler.run_frontend(function)
    for block in code.blocks.values():
        for assignment in block.find_insts(numba_ir.Assign):
            source = assignment.value
            if isinstance(source, numba_ir.Global | numba_ir.FreeVar) and source.value is not bool:  # used by branches
                assignment.value = numba_ir.Global(f"${source.name}", _as_global(source.value), source.loc)
    flags = compiler.Flags()
    flags.nrt = False
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model = "numpy"
    flags.fastmath = FastMathOptions({"contract"} if MACHINE.fused else False)
    typing_context, target = contexts()
    library = Library(target.codegen(), function.__qualname__, hasattr(function, "is_apart"))
    return compiler.compile_ir(
        typing_context, target, code, kinds, None, flags, {}, library=library, pipeline_class=_Pipeline
    )


def _as_global(value: Any) -> Any:
    for plain, kinds in ((bool, bool | np.bool_), (int, int | np.integer), (float, float | np.floating)):
        if isinstance(value, kinds):
            return plain(value)
    return Boxed(_BUILTINS.get(id(value), value))


def _general(kind: types.Type) -> types.Type:
    """Forget what would only multiply a kernel's compilations."""
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


class Call:
    """One call of a constant: the type of its result, and `lower(context, builder, args)` to emit it."""

    result: types.Type
    lower: Callable[[Any, ir.IRBuilder, Sequence[ir.Value]], ir.Value]

    def __init__(self, callee: Any, kinds: Sequence[Any]) -> None:
        self.callee, self.kinds = callee, tuple(kinds)
        if callee is range:
            self.result, self.lower = types.range_state32_type, self._lower_range
        elif callee is int or callee is float:
            self.result = types.int64 if callee is int else types.float64
            self.lower = lambda context, builder, args: context.cast(builder, args[0], kinds[0], self.result)
        elif callee is tuple:  # as Numba spells `*args` beside other arguments
            self.result, self.lower = kinds[0], lambda context, builder, args: args[0]
        elif callee is len and isinstance(getattr(kinds[0], "spec", None), Array):  # a formula would open it all
            self._give(kinds[0].spec.length)
        elif isinstance(callee, Switch):
            self.cases = {key: Call(case, kinds[1:]) for key, case in vars(callee)["_cases"].items()}
            self.result = contexts()[0].unify_types(*(case.result for case in self.cases.values()))
            self.lower = self._lower_switch
        elif role(callee) == "kernel":
            self.owner = (Constant(callee.__self__),) if isinstance(callee, MethodType) else ()
            function = getattr(callee, "__func__", callee)
            self.compiled = _compile(function, (*self.owner, *map(_general, kinds)), astuple(MACHINE))
            self.result, self.lower = self.compiled.signature.return_type, self._lower_kernel
        elif role(callee) == "view":
            shown = callee(*map(_static, kinds))
            field = shown if isinstance(shown, Field) else Field(shown)
            self.result = Reference(field.spec)
            self.lower = lambda context, builder, args: offset(builder, args[0], field.offset)
        elif role(callee) == "constant":
            self._give(callee(*map(_static, kinds)))
        elif role(callee) == "local":
            self.result, self.lower = Reference(kinds[0].value), self._lower_local
        else:
            formula = trace(callee, kinds)
            self.result, self.lower = formula.result_type, formula.emit

    def _give(self, value: Any) -> None:
        self.result = constant_type(value)
        self.lower = lambda context, builder, args: constant_value(context, builder, value)

    def _casts(self, context: Any, builder: ir.IRBuilder, args: Sequence[ir.Value], to: Any) -> list[ir.Value]:
        return [context.cast(builder, arg, kind, to(kind)) for arg, kind in zip(args, self.kinds, strict=True)]

    def _lower_range(self, context: Any, builder: ir.IRBuilder, args: Sequence[ir.Value]) -> ir.Value:
        """Count in 32 bits: 64 would double the cost of every loop on a flight processor."""
        make = context.get_function(range, typing.signature(self.result, *[types.int32] * len(args)))
        return make(builder, self._casts(context, builder, args, lambda _: types.int32))

    def _lower_kernel(self, context: Any, builder: ir.IRBuilder, args: Sequence[ir.Value]) -> ir.Value:
        context.add_linking_libs([self.compiled.library])
        values = [context.get_dummy_value() for _ in self.owner] + self._casts(context, builder, args, _general)
        return context.call_internal(builder, self.compiled.fndesc, self.compiled.signature, values)

    def _lower_local(self, context: Any, builder: ir.IRBuilder, args: Sequence[ir.Value]) -> ir.Value:
        storage = ir.ArrayType(I64, self.kinds[0].value.dtype.itemsize // 8)
        address = builder.bitcast(cgutils.alloca_once(builder, storage, zfill=False), POINTER)
        cgutils.memset(builder, address, I64(8 * storage.count), 0)
        return address

    def _lower_switch(self, context: Any, builder: ir.IRBuilder, args: Sequence[ir.Value]) -> ir.Value:
        blocks: dict[Constant, tuple[ir.Block, Call]] = {}
        for case in self.cases.values():
            if Constant(case.callee) not in blocks:
                blocks[Constant(case.callee)] = builder.append_basic_block(), case
        switch = builder.switch(builder.trunc(args[0], I32), next(iter(blocks.values()))[0])
        for key, case in self.cases.items():
            switch.add_case(I32(int(key)), blocks[Constant(case.callee)][0])
        result = cgutils.alloca_once(builder, context.get_value_type(self.result), zfill=False)
        end = builder.append_basic_block()
        for block, case in blocks.values():
            builder.position_at_end(block)
            value = case.lower(context, builder, args[1:])
            builder.store(context.cast(builder, value, case.result, self.result), result)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(result)


def _static(kind: Any) -> Any:
    if isinstance(kind, Reference):
        return kind.spec
    return kind.value if isinstance(kind, Constant) else kind.literal_value


@lower_builtin(Constant, Constant, types.VarArg(types.Any))
def _lower_call(context: Any, builder: ir.IRBuilder, sig: Any, args: Any) -> ir.Value:
    return Call(sig.args[0].value, sig.args[1:]).lower(context, builder, args[1:])
