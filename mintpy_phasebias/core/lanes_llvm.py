"""Numba's types for `lanes`, and the LLVM vector instructions behind each operation."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from . import lanes
from .lanes import LANES

INT, LONG = ir.IntType(32), ir.IntType(64)
# The rows of a cube lie too far apart for the processor to foresee, so this many tiles are fetched
# ahead.
AHEAD = 2
Emit = Callable[..., Any]


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class RowsType(types.Type):
    """`ragged` rows are part of a larger array, and may reach beyond its ends."""

    def __init__(self, dtype: Any, ragged: bool) -> None:
        self.dtype, self.ragged = dtype, ragged
        super().__init__(f"Rows({dtype}, {ragged})")


SINGLE, DOUBLE, MASK = (LanesType(kind) for kind in (types.float32, types.float64, types.boolean))


class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        vector = ir.VectorType(element, LANES)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


class RowsModel(models.StructModel):
    def __init__(self, manager: Any, kind: RowsType) -> None:
        members: list[Any] = [("origin", types.CPointer(kind.dtype)), ("width", types.int64)]
        members.append(("start", types.int64))
        super().__init__(manager, kind, members)  # type: ignore[no-untyped-call]


register_model(LanesType)(LanesModel)
register_model(RowsType)(RowsModel)


def _define(function: Any, typer: Callable[..., Any], emit: Emit, *patterns: Any) -> None:
    type_callable(function)(lambda _: typer)
    for pattern in patterns:
        lower_builtin(function, *pattern)(emit)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT, LANES)(None))


def _cast(context: Any, builder: Any, value: Any, have: Any, want: LanesType) -> Any:
    if have == want:
        return value
    if not isinstance(have, LanesType):
        return _splat(builder, context.cast(builder, value, have, want.dtype))
    widen = builder.fpext if want == DOUBLE else builder.fptrunc
    return (builder.uitofp if have == MASK else widen)(value, context.get_value_type(want))


def _common(*kinds: Any) -> Any:
    if all(isinstance(kind, (LanesType, types.Number, types.Boolean)) for kind in kinds):
        return next((kind for kind in (DOUBLE, SINGLE, MASK) if kind in kinds), None)
    return None


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _suffix(vector: Any) -> str:
    return f"v{LANES}{vector.element.intrinsic_name}"


def _binary(functions: list[Any], emit: Emit, operands: set[Any], result: Any = None) -> None:
    def typer(first: Any, second: Any) -> Any:
        kind = _common(first, second)
        return (result or kind) if kind in operands else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cast = partial(_cast, context, builder, want=_common(*signature.args))
        return emit(builder, *map(cast, values, signature.args))

    for function in functions:
        others = types.Number, types.Boolean
        patterns = [(LanesType, kind) for kind in (LanesType, *others)]
        _define(function, typer, lower, *patterns, *((kind, LanesType) for kind in others))


def _unary(function: Any, emit: Emit, operands: set[Any], result: Any = None) -> None:
    _define(
        function,
        lambda value: (result or value) if value in operands else None,
        lambda context, builder, signature, values: emit(builder, *values),
        (LanesType,),
    )


def _arithmetic(name: str, builder: Any, first: Any, second: Any) -> Any:
    # A product and a sum may fuse; nothing is reordered, so a pixel's neighbours cannot matter.
    return getattr(builder, name)(first, second, flags=["contract"])


def _compare(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, first, second)


def _extreme(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(sign, first, second), first, second)


def _function(name: str, builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.{name}.{_suffix(value.type)}", value.type, value)


def _any(builder: Any, chosen: Any) -> Any:
    bits = builder.bitcast(chosen, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _convert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _cast(context, builder, values[0], signature.args[0], signature.return_type)


def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cast = partial(_cast, context, builder, want=signature.return_type)
    return builder.select(values[0], *map(cast, values[1:], signature.args[1:]))


def _looked_up(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    last = builder.sitofp(builder.sub(table.nitems, LONG(1)), values[1].type.element)
    position = _extreme(">", builder, values[1], values[1].type(None))
    position = _extreme("<", builder, position, _splat(builder, last))
    index = builder.fptosi(position, ir.VectorType(INT, LANES))
    found = context.get_value_type(signature.return_type)(ir.Undefined)
    for lane in map(INT, range(LANES)):
        entry = builder.gep(table.data, [builder.extract_element(index, lane)])
        found = builder.insert_element(found, builder.load(entry), lane)
    return found


def _rows_typer(dimensions: int, ragged: bool) -> Callable[..., Any]:
    def typer(array: Any, number: Any) -> Any:
        fits = isinstance(array, types.Array) and (array.ndim, array.layout) == (dimensions, "C")
        return RowsType(array.dtype, ragged) if fits else None

    return typer


def _rows(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    skipped = number = context.cast(builder, values[1], signature.args[1], types.int64)
    if not signature.return_type.ragged:
        skipped = builder.mul(number, builder.mul(shape[1], LONG(LANES)))
    members = [builder.gep(array.data, [skipped]), shape[-1], number]
    return cgutils.make_anonymous_struct(builder, members)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of rows[k]."""
    origin, width = (builder.extract_value(values[0], k) for k in range(2))
    row = context.cast(builder, values[1], signature.args[1], types.int64)
    step = width if signature.args[0].ragged else LONG(LANES)
    return builder.gep(origin, [builder.mul(row, step)])


def _below(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.insert_value(values[0], _row(context, builder, signature, values), 0)


def _access(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """rows[k], or rows[k] = value."""
    kind, address = signature.args[0], _row(context, builder, signature, values)
    vector = ir.VectorType(address.type.pointee, LANES)
    given = None
    if len(values) > 2:
        given = _cast(context, builder, values[2], signature.args[2], LanesType(kind.dtype))
        given = builder.zext(given, vector) if kind.dtype == types.boolean else given

    def move(pointer: Any, kind: Any, value: Any) -> Any:
        pointer = builder.bitcast(pointer, kind.as_pointer())
        align = context.get_abi_sizeof(vector.element)
        if given is None:
            return builder.load(pointer, align=align)
        builder.store(value, pointer, align=align)
        return value

    if kind.ragged:
        found = _ragged(builder, values[0], address, vector(None) if given is None else given, move)
    else:
        found = move(address, vector, given)
    if given is not None:
        return context.get_dummy_value()
    return (
        builder.icmp_unsigned("!=", found, vector(None)) if kind.dtype == types.boolean else found
    )


def _ragged(builder: Any, rows: Any, address: Any, initial: Any, move: Emit) -> Any:
    """Move a whole vector where it fits, and else the lanes that lie within the array."""
    width, start = (builder.extract_value(rows, k) for k in (1, 2))
    fits = builder.and_(
        builder.icmp_signed(">=", start, LONG(0)),
        builder.icmp_signed("<=", builder.add(start, LONG(LANES)), width),
    )
    found = cgutils.alloca_once_value(builder, initial)
    with builder.if_else(fits, likely=True) as (whole, partly):
        with whole:
            builder.store(move(address, initial.type, initial), found)
            ahead = builder.bitcast(builder.gep(address, [LONG(AHEAD * LANES)]), cgutils.voidptr_t)
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), ahead, INT(0), INT(2), INT(1))
        with partly:
            first = builder.neg(start)
            first = builder.select(builder.icmp_signed(">", first, LONG(0)), first, LONG(0))
            stop = builder.sub(width, start)
            stop = builder.select(builder.icmp_signed("<", stop, LONG(LANES)), stop, LONG(LANES))
            with cgutils.for_range(builder, stop, first) as loop:
                slot = builder.gep(builder.bitcast(found, address.type), [loop.index])
                pointer = builder.gep(address, [loop.index])
                builder.store(move(pointer, initial.type.element, builder.load(slot)), slot)
    return builder.load(found)


def _define_all() -> None:
    numbers = {SINGLE, DOUBLE}
    for name, instruction in {
        "add": "fadd",
        "sub": "fsub",
        "mul": "fmul",
        "truediv": "fdiv",
    }.items():
        both = [getattr(operator, name), getattr(operator, f"i{name}")]
        _binary(both, partial(_arithmetic, instruction), numbers)
    for name, sign in {"lt": "<", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _binary([getattr(operator, name)], partial(_compare, sign), numbers, MASK)
    _binary([operator.and_, operator.iand], ir.IRBuilder.and_, {MASK})
    _binary([operator.or_, operator.ior], ir.IRBuilder.or_, {MASK})
    _binary([lanes.larger], partial(_extreme, ">"), numbers)
    _binary([lanes.smaller], partial(_extreme, "<"), numbers)
    _unary(operator.neg, ir.IRBuilder.fneg, numbers)
    _unary(operator.invert, ir.IRBuilder.not_, {MASK})
    _unary(abs, partial(_function, "fabs"), numbers)
    for function in (lanes.sqrt, lanes.rint, lanes.exp, lanes.log):
        _unary(function, partial(_function, function.__name__), numbers)
    _unary(lanes.any_lane, _any, {MASK}, types.boolean)
    _define(lanes.single, lambda value: SINGLE, _convert, (types.Any,))
    _define(lanes.double, lambda value: DOUBLE, _convert, (types.Any,))
    _define(
        lanes.where,
        lambda chosen, then, otherwise: _common(then, otherwise) if chosen == MASK else None,
        _where,
        (LanesType, types.Any, types.Any),
    )
    _define(
        lanes.looked_up,
        lambda table, position: LanesType(table.dtype),
        _looked_up,
        (types.Array, LanesType),
    )
    _define(lanes.tile, _rows_typer(2, True), _rows, (types.Array, types.Integer))
    _define(lanes.sheet, _rows_typer(3, False), _rows, (types.Array, types.Integer))
    _define(lanes.below, lambda rows, first: rows, _below, (RowsType, types.Integer))
    _define(
        operator.getitem,
        lambda rows, row: LanesType(rows.dtype) if isinstance(rows, RowsType) else None,
        _access,
        (RowsType, types.Integer),
    )
    _define(
        operator.setitem,
        lambda rows, row, value: types.none if isinstance(rows, RowsType) else None,
        _access,
        (RowsType, types.Integer, types.Any),
    )


_define_all()
