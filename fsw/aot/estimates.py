"""1 / x and 1 / sqrt(x) in every lane. The optimiser sees calls, and each processor's code then gets its own bodies.

AVX-512 estimates 14 bits of either. With y the estimate and e what it leaves of 1, a series to the cube of e gives the
rest: within two units in the last place, and several times as many a second as the divider makes.
"""

from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from ..core.lang.structs import MOST_LANES
from .targets import Processor

FAST, EXACT = "fsw.fast.", "fsw.exact."  # how the functions' names begin
INVERSE, INVERSE_ROOT = "inverse", "inverse_root"

_PACK = ir.VectorType(ir.DoubleType(), MOST_LANES)
_ONE = _PACK(1.0)
_ESTIMATES = {INVERSE: ("rcp14", (1.0, 1.0, 1.0)), INVERSE_ROOT: ("rsqrt14", (1 / 2, 3 / 8, 5 / 16))}


def called_in(module: Any) -> list[Any]:
    return [function for function in module.functions if function.name.startswith((FAST, EXACT))]


def define(module: Any, processor: Processor) -> None:
    for name in [function.name for function in called_in(module)]:
        function = ir.Function(ir.Module(), ir.FunctionType(_PACK, [_PACK]), name)
        function.attributes.add("alwaysinline")
        builder = ir.IRBuilder(function.append_basic_block())
        compute = _refined if name.startswith(FAST) and processor.estimates else _divided
        builder.ret(compute(builder, name.rpartition(".")[2], *function.args))
        body: Any = llvm.parse_assembly(str(function.module))
        body.triple, body.data_layout = module.triple, module.data_layout
        module.link_in(body)


def _intrinsic(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    signature = ir.FunctionType(_PACK, [arg.type for arg in args])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, signature, name), args)


def _divided(builder: ir.IRBuilder, kind: str, x: ir.Value) -> ir.Value:
    return builder.fdiv(_ONE, x if kind == INVERSE else _intrinsic(builder, "llvm.sqrt.v8f64", x))


def _refined(builder: ir.IRBuilder, kind: str, x: ir.Value) -> ir.Value:
    def fma(*args: ir.Value) -> ir.Value:
        return _intrinsic(builder, "llvm.fma.v8f64", *args)

    instruction, (first, second, third) = _ESTIMATES[kind]
    y = _intrinsic(builder, f"llvm.x86.avx512.{instruction}.pd.512", x, _PACK(0.0), ir.IntType(8)(-1))
    e = fma(builder.fneg(x if kind == INVERSE else builder.fmul(x, y)), y, _ONE)
    series = fma(e, fma(e, _PACK(third), _PACK(second)), _PACK(first))
    is_refinable = builder.fcmp_ordered(">", e, _PACK(-1.0))  # where it is not, the estimate is 0, infinite or NaN
    return builder.select(is_refinable, fma(builder.fmul(y, e), series, y), y)
