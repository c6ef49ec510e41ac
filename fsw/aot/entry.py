"""C entry points around a navigator's kernels."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types

from ..core.lang.structs import BYTE, INT32, array_of
from ..core.navigator import Entries, Navigator
from ..core.status import Status
from .calls import FUNCTIONS, Function
from .emit import I32, I64, POINTER
from .linking import Library
from .numba_kernels import Call, contexts
from .numba_types import Reference

_NUMBERS = {"int32_t": I32, "uint32_t": I32, "int64_t": I64}


def signature(function: Function) -> ir.FunctionType:
    return ir.FunctionType(I32, [POINTER if p.direction else _NUMBERS[p.kind] for p in function.parameters])


def refuse_null(builder: ir.IRBuilder, pointers: Iterable[ir.Value]) -> None:
    nulls = [builder.icmp_unsigned("==", pointer, POINTER(None)) for pointer in pointers]
    with builder.if_then(reduce(builder.or_, nulls), likely=False):
        builder.ret(I32(int(Status.NULL_POINTER)))


def entry_module(navigator: Navigator, entries: Entries) -> Any:
    """Compile the kernels, and return one LLVM module in which only `fsw_<name>_<function>` are meant to be seen."""
    layouts = {
        "state": entries.State,
        "config": navigator.Config,
        "input": navigator.Input,
        "output": navigator.Output,
        "uint8_t": array_of(BYTE, 2**31 - 1),
        "uint32_t": array_of(INT32, 1),
    }
    context = contexts()[1]
    library = Library(context.codegen(), navigator.name)
    module = library.create_ir_module(navigator.name)
    for function in FUNCTIONS:
        kinds = [Reference(layouts[p.kind]) if p.direction else types.int64 for p in function.parameters]
        compiled = Call(getattr(entries, function.name), kinds).compiled
        library.add_linking_library(compiled.library)
        entry = ir.Function(module, signature(function), f"fsw_{navigator.name}_{function.name}")
        builder = ir.IRBuilder(entry.append_basic_block())
        refuse_null(builder, (arg for arg in entry.args if arg.type == POINTER))
        args = [
            arg if p.direction else (builder.zext if p.kind == "uint32_t" else builder.sext)(arg, I64)
            for p, arg in zip(function.parameters, entry.args, strict=True)
        ]
        # Nothing in the core raises, so the optimiser removes Numba's error path.
        _, status = context.call_internal_no_propagate(
            builder, compiled.fndesc, compiled.signature, [POINTER(None), *args]
        )
        builder.ret(builder.trunc(status, I32))
    library.add_ir_module(module)
    return library.linked()
