"""A *pack* is WIDTH floats that a kernel treats as one, in the processor's vector registers.

A loop over lanes vectorises only if the compiler sees how, and passes every intermediate through
memory. Arithmetic on packs always does, on any processor, and reads like arithmetic on floats.
Each function's body here says in NumPy what its compiled form does, and is what runs when Numba
is disabled. Those that act on each lane alone also take plain floats.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from bayestobit._numerics.arrays import Floats

WIDTH = 16  # more than a register holds, so that a long chain of operations overlaps with another
_LINE = 8  # floats in a line of the cache
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

Pack = Any  # or a float; a comparison of packs is a *mask*


def aligned_zeros(*shape: int) -> Floats:
    """With a last axis of WIDTH added, for `as_packs`."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + _LINE)
    return room[-room.ctypes.data // 8 % _LINE :][:size].reshape(*shape, WIDTH)


class _Wide(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"{WIDTH} lanes of {bits} bits")

    def unify(self, context: Any, other: Any) -> Any:
        return self if self == _PACK and isinstance(other, types.Number) else None


_PACK, _MASK = _Wide(64), _Wide(1)


@register_model(_Wide)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, wide: _Wide) -> None:
        lane = ir.DoubleType() if wide == _PACK else ir.IntType(1)
        super().__init__(manager, wide, ir.VectorType(lane, WIDTH))


@lower_cast(types.Number, _Wide)
def _spread(context: Any, builder: Any, source: Any, _: Any, number: Any) -> Any:
    empty = ir.VectorType(ir.DoubleType(), WIDTH)(ir.Undefined)
    number = context.cast(builder, number, source, types.float64)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, signature: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """`signature` gives the types of the result and of the arguments, or None if it has none."""

    def typer(a: Any, b: Any = None, c: Any = None) -> Any:
        given = [kind for kind in (a, b, c) if kind is not None]
        return (found := signature(*given)) and found[0](*given)

    def lower(context: Any, builder: Any, given: Any, values: Any) -> Any:
        kinds = zip(values, given.args, signature(*given.args)[1:], strict=True)
        return emit(builder, *(context.cast(builder, *each) for each in kinds))

    type_callable(function)(lambda _: typer)
    ours = function.__module__ == __name__
    mixed = [(_Wide,), (_Wide, _Wide), (_Wide, types.Number), (types.Number, _Wide)]
    for kinds in [(types.VarArg(types.Any),)] if ours else mixed:
        lower_builtin(function, *kinds)(lower)


def _compiled(signature: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        _define(function, signature, emit)
        return function

    return decorate


def _lanewise(*given: Any) -> Any:
    return [_PACK if _PACK in given else types.float64] * (1 + len(given))


def _operator(result: _Wide) -> Callable[..., Any]:
    def signature(*given: Any) -> Any:
        known = _PACK in given and all(g == _PACK or isinstance(g, types.Number) for g in given)
        return [result, *[_PACK] * len(given)] if known else None

    return signature


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        full = f"llvm.{name}.{f'v{WIDTH}' * isinstance(kind, ir.VectorType)}f64"
        declared = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, declared, full), values)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _form in (_name, f"i{_name}"):
        _define(getattr(operator, _form), _operator(_PACK), getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _operator(_MASK), _comparison(_symbol))
_define(operator.neg, _operator(_PACK), ir.IRBuilder.fneg)
_define(abs, _operator(_PACK), _intrinsic("fabs"))


def _like(value: Any, lane: Any) -> Any:
    return ir.VectorType(lane, WIDTH) if isinstance(value.type, ir.VectorType) else lane


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    bits = _like(whole, ir.IntType(64))
    exponent = builder.sext(builder.fptosi(whole, _like(whole, ir.IntType(32))), bits)
    return builder.bitcast(builder.shl(builder.add(exponent, bits(1023)), bits(52)), whole.type)


def _emit_nearest_power(builder: Any, x: Any) -> Any:
    bits = _like(x, ir.IntType(64))
    whole = builder.ashr(builder.sub(builder.bitcast(x, bits), bits(_SQRT_HALF_BITS)), bits(52))
    return builder.sitofp(builder.trunc(whole, _like(x, ir.IntType(32))), x.type)


def _emit_sum(builder: Any, x: Any) -> Any:
    each = (builder.extract_element(x, ir.IntType(32)(b)) for b in range(WIDTH))
    return reduce(builder.fadd, each)


def _emit_all(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_signed("==", builder.bitcast(mask, bits), bits(-1))


@_compiled(_lanewise, _intrinsic("sqrt"))
def sqrt(x: Pack) -> Pack:
    return np.sqrt(x)


@_compiled(_lanewise, _intrinsic("floor"))
def floor(x: Pack) -> Pack:
    return np.floor(x)


@_compiled(_lanewise, _emit_power_of_two)
def power_of_two(whole: Pack) -> Pack:
    """For a whole number from -1022 to 1023."""
    return np.exp2(whole)


@_compiled(_lanewise, _emit_nearest_power)
def nearest_power(x: Pack) -> Pack:
    """`log2(x)`, rounded, for a positive and normal x."""
    return np.floor(np.log2(x) + 0.5)


@_compiled(lambda mask, *_: [kind := _PACK if mask == _MASK else types.float64, mask, kind, kind],
           ir.IRBuilder.select)  # fmt: skip
def where(mask: Any, chosen: Pack, other: Pack) -> Pack:
    return np.asarray(np.where(mask, chosen, other))[()]


@_compiled(lambda _: [types.boolean, _MASK], _emit_all)
def all_of(mask: Any) -> bool:
    return bool(np.all(mask))


@_compiled(lambda _: [types.float64, _PACK], _emit_sum)
def lane_sum(x: Pack) -> float:
    return np.broadcast_to(x, WIDTH).sum()


@_compiled(lambda *_: [types.float64, _PACK, types.intp], ir.IRBuilder.extract_element)
def lane(x: Pack, index: int) -> float:
    return np.broadcast_to(x, WIDTH)[index]


@_compiled(lambda *_: [_PACK, _PACK, types.float64, types.intp], ir.IRBuilder.insert_element)
def with_lane(x: Pack, value: float, index: int) -> Pack:
    return np.where(np.arange(WIDTH) == index, value, x)


def as_packs(array: Floats) -> Pack:
    """A view of a C-ordered array of floats, in which its last axis of WIDTH is one pack."""
    return array


@type_callable(as_packs)
def _type_as_packs(context: Any) -> Any:
    def typer(array: Any) -> Any:
        if array.dtype == types.float64 and array.layout == "C":
            return types.Array(_PACK, array.ndim - 1, "C", aligned=False)
        return None

    return typer


@lower_builtin(as_packs, types.Array)
def _lower_as_packs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    source = context.make_array(signature.args[0])(context, builder, values[0])
    view = context.make_array(signature.return_type)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, t)[:-1] for t in (source.shape, source.strides))
    data = builder.bitcast(source.data, view.data.type)
    populate_array(view, data, shape, strides, itemsize=8 * WIDTH, meminfo=None)
    return view._getvalue()
