"""Attributes, indexing, assignment and operators for the types of `numba_types`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, lower_getattr_generic, lower_setattr_generic

from ..core.lang.kernel import MACHINE
from ..core.lang.structs import REAL, Array, Lanes, Number, Spec, is_struct
from .emit import I1, I64, POINTER, load_number, offset, store_number
from .numba_types import Constant, Reference, Value, constant_type, constant_value, trace

_MEMCPY = ir.FunctionType(ir.VoidType(), [POINTER, POINTER, I64, I1])
_MOST_COPIED_INLINE = 1024  # bytes; a call would save and restore the vector registers


def _template(function: Any, typer: Callable[..., Any]) -> None:
    """Register `typer(*argument types)`, which gives the type of the result, or None to decline."""

    def generic(self: Any, args: Any, kws: Any) -> Any:
        result = typer(*args)
        return None if result is None else signature(result, *args)

    infer_global(function)(type("Template", (AbstractTemplate,), {"generic": generic, "prefer_literal": True}))


def _per_lane(spec: Spec) -> tuple[Any, Callable[[Spec], Spec]]:
    """Return what lies in each lane, and a function that spreads a part of it over the lanes again."""
    if not isinstance(spec, Lanes):
        return spec, lambda part: part
    return spec.element, lambda part: Lanes(part, spec.stride) if MACHINE.lanes > 1 else part


def content_type(spec: Spec) -> types.Type:
    """A number is read at once; anything larger is referred to."""
    element, spread = _per_lane(spec)
    if not isinstance(element, Number):
        return Reference(spread(element))
    if spread(element) != element:
        return Value((), True)
    return types.float64 if element == REAL else types.int64


def _load_lanes(cell: Any) -> Any:
    return cell[()]


def _fill(target: Any, value: Any) -> None:
    target[...] = value


def _load(context: Any, builder: ir.IRBuilder, address: ir.Value, spec: Spec) -> ir.Value:
    kind = content_type(spec)
    if isinstance(kind, Value):
        return trace(_load_lanes, [Reference(spec)]).emit(context, builder, [address])
    return address if isinstance(kind, Reference) else load_number(builder, address, _per_lane(spec)[0])


def _is_contiguous(spec: Spec) -> bool:
    if isinstance(spec, Array):
        element = spec.element
        return _is_contiguous(element) and spec.stride == element.dtype.itemsize
    return not isinstance(spec, Lanes)


def _store(context: Any, builder: ir.IRBuilder, address: ir.Value, spec: Spec, kind: Any, value: Any) -> None:
    target = content_type(spec)
    if isinstance(target, types.Number) and isinstance(kind, types.Number | types.Boolean):
        widest = types.float64 if isinstance(kind, types.Float) else types.int64
        store_number(builder, address, _per_lane(spec)[0], context.cast(builder, value, kind, widest))
    elif isinstance(kind, Reference) and kind == target and _is_contiguous(kind.spec):
        is_short = MACHINE.lanes > 1 and kind.spec.dtype.itemsize <= _MOST_COPIED_INLINE
        name = "llvm.memcpy.inline" if is_short else "llvm.memcpy"
        memcpy = builder.module.declare_intrinsic(name, [POINTER, POINTER, I64], _MEMCPY)
        call = builder.call(memcpy, [address, value, I64(kind.spec.dtype.itemsize), I1(0)], arg_attrs={0: (), 1: ()})
        for attributes in call.arg_attributes.values():
            attributes.align = min(kind.spec.alignment, 8)
    else:
        trace(_fill, [Reference(spec), kind]).emit(context, builder, [address, value])


@infer_getattr
class _ConstantAttribute(AttributeTemplate):
    key = Constant

    def generic_resolve(self, owner: Constant, name: str) -> Any:
        if name.startswith("__") or not hasattr(owner.value, name):
            return None
        return constant_type(getattr(owner.value, name))


@lower_getattr_generic(Constant)
def _get_constant(context: Any, builder: ir.IRBuilder, owner: Constant, _: Any, name: str) -> ir.Value:
    return constant_value(context, builder, getattr(owner.value, name))


def find_field(owner: Reference, name: str) -> Any:
    """Return the layout and offset of a field, or None."""
    layout, spread = _per_lane(owner.spec)
    if not is_struct(layout) or name not in layout.fields:
        return None
    return spread(layout.fields[name].spec), layout.fields[name].offset


@infer_getattr
class _Field(AttributeTemplate):
    key = Reference

    def generic_resolve(self, owner: Reference, name: str) -> Any:
        field = find_field(owner, name)
        return field and content_type(field[0])


@lower_getattr_generic(Reference)
def _get_field(context: Any, builder: ir.IRBuilder, owner: Reference, address: Any, name: str) -> ir.Value:
    spec, at = find_field(owner, name)
    return _load(context, builder, offset(builder, address, at), spec)


@lower_setattr_generic(Reference)
def _set_field(context: Any, builder: ir.IRBuilder, sig: Any, args: Any, name: str) -> None:
    spec, at = find_field(sig.args[0], name)
    _store(context, builder, offset(builder, args[0], at), spec, sig.args[1], args[1])


def _find_element(owner: Any, index: types.Type) -> Any:
    """Return the layout that an index reaches and the arrays that it passes through, or None."""
    if not isinstance(owner, Reference):
        return None
    spec, arrays = owner.spec, []
    for one in index if isinstance(index, types.BaseTuple) else [index]:
        array, spread = _per_lane(spec)
        if not isinstance(array, Array) or not isinstance(one, types.Integer):
            return None
        arrays.append(array)
        spec = spread(array.element)
    return spec, arrays


def _element(context: Any, builder: ir.IRBuilder, sig: Any, args: Any) -> tuple[ir.Value, Spec]:
    spec, arrays = _find_element(*sig.args[:2])
    address = args[0]
    indices = cgutils.unpack_tuple(builder, args[1]) if isinstance(sig.args[1], types.BaseTuple) else [args[1]]
    for array, index in zip(arrays, indices, strict=True):
        index = builder.sext(index, I64)
        if MACHINE.checked:
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, I64(array.length))):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
        address = offset(builder, address, builder.mul(index, I64(array.stride), flags=("nsw",)))
    return address, spec


def _item_type(owner: Any, index: Any) -> Any:
    if isinstance(owner, Value):
        return trace(operator.getitem, [owner, index]).result_type
    element = _find_element(owner, index)
    return element and content_type(element[0])


_template(operator.getitem, _item_type)
_template(operator.setitem, lambda owner, index, _: _find_element(owner, index) and types.none)


@lower_builtin(operator.getitem, Reference, types.Any)
def _get_item(context: Any, builder: ir.IRBuilder, sig: Any, args: Any) -> ir.Value:
    return _load(context, builder, *_element(context, builder, sig, args))


@lower_builtin(operator.setitem, Reference, types.Any, types.Any)
def _set_item(context: Any, builder: ir.IRBuilder, sig: Any, args: Any) -> ir.Value:
    _store(context, builder, *_element(context, builder, sig, args), sig.args[2], args[2])
    return context.get_dummy_value()


def _traced_lowering(function: Callable[..., Any]) -> Callable[..., ir.Value]:
    return lambda context, builder, sig, args: trace(function, sig.args).emit(context, builder, args)


def _traced_operator(symbol: Any, function: Callable[..., Any], arity: int = 2) -> None:
    """Make an operator on arrays a formula."""
    arrays = (Reference, Value)

    def typer(*kinds: Any) -> Any:
        return trace(function, kinds).result_type if any(isinstance(kind, arrays) for kind in kinds) else None

    _template(symbol, typer)
    others = (*arrays, types.Number)
    for kinds in [(a,) for a in arrays] if arity == 1 else [(a, b) for a in others for b in others][:-1]:
        lower_builtin(symbol, *kinds)(_traced_lowering(function))


lower_builtin(operator.getitem, Value, types.Any)(_traced_lowering(operator.getitem))
_traced_operator(operator.neg, operator.neg, arity=1)
for _name in ("add", "sub", "mul", "truediv", "matmul"):
    _traced_operator(getattr(operator, _name), getattr(operator, _name))
    _traced_operator(getattr(operator, f"i{_name}"), getattr(operator, _name))
