"""A Numba type for `LANES` numbers that are worked on at once, in vector registers.

`+ - * /` take lanes, or lanes and a plain number, which is cast to their precision. The compiler
splits lanes into whatever registers the machine has. Left to vectorise a loop itself, it uses only
half of a wide register, and takes several times as long to compile.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped,unused-ignore]

from irsnet.radio.kernels.compiled import extending, types
from irsnet.radio.kernels.tables import LANES

Lanes = Any

_INDEX = ir.IntType(32)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        one = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(one, LANES))


def _shuffle(builder: Any, vector: Any, places: Any, other: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(places)), list(places))
    return builder.shuffle_vector(vector, vector if other is None else other, mask)


def _cast(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A plain number goes into every lane."""
    if given == wanted:
        return value
    if not isinstance(wanted, _Lanes):
        return context.cast(builder, value, given, wanted)
    one = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(context.get_value_type(wanted)(ir.Undefined), one, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


def _define(function: Any, arity: int, emit: Callable[..., Any], plain: bool = False) -> None:
    """Let a function take lanes, and with `plain` also floats alone."""

    def result(*given: Any) -> Any:
        wide = {kind for kind in given if isinstance(kind, _Lanes)}
        if len(wide) > 1 or not all(isinstance(kind, _Lanes | types.Number) for kind in given):
            return None
        return wide.pop() if wide else given[0] if plain else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        wanted = signature.return_type
        return emit(builder, *(_cast(context, builder, *pair, wanted) for pair in pairs))

    typer = (lambda a: result(a)) if arity == 1 else (lambda a, b: result(a, b))
    extending.type_callable(function)(lambda _: typer)
    one, two = [(_Lanes,)], [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
    for kinds in (one if arity == 1 else two) + [(types.Float,) * arity] * plain:
        extending.lower_builtin(function, *kinds)(lower)


def _llvm(name: str) -> Callable[..., Any]:
    """Calls to one of LLVM's own functions, whose names end with the type that they take."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        wide = isinstance(kind, ir.VectorType)
        whole = f"llvm.{name}.{f'v{LANES}' * wide}{(kind.element if wide else kind).intrinsic_name}"
        function = builder.module.globals.get(whole) or ir.Function(
            builder.module, ir.FunctionType(kind, [kind] * len(values)), whole
        )
        return builder.call(function, values)

    return emit


# These take floats too, for which they compile far sooner than NumPy's.


def rint(x: Lanes) -> Lanes:
    return np.rint(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def root(x: Lanes) -> Lanes:
    """The root of the size, as rounding may take a square just below 0."""
    return math.sqrt(abs(x))


def larger(a: Lanes, b: Lanes) -> Lanes:
    return a if a > b else b


def smaller(a: Lanes, b: Lanes) -> Lanes:
    return a if a < b else b


def series(terms: Any, x: Lanes) -> Lanes:
    """The polynomial with that tuple of terms, highest power first, in the precision of x."""
    return np.polyval(terms, x)


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _define(_operator, 2, getattr(ir.IRBuilder, _emit))
_define(operator.pow, 2, _llvm("pow"))
_define(rint, 1, _llvm("rint"), plain=True)
_define(floor, 1, _llvm("floor"), plain=True)
_define(root, 1, lambda code, x: _llvm("sqrt")(code, _llvm("fabs")(code, x)), plain=True)
_define(larger, 2, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b), plain=True)
_define(smaller, 2, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b), plain=True)
extending.type_callable(series)(lambda _: lambda terms, x: x)


@extending.lower_builtin(series, types.UniTuple, types.Any)  # type: ignore[misc,untyped-decorator,unused-ignore]
def _horner(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (terms, kind), total = signature.args, None
    for place in range(terms.count):
        term = _cast(context, builder, builder.extract_value(values[0], place), terms.dtype, kind)
        total = term if total is None else builder.fadd(builder.fmul(total, values[1]), term)
    return total


def _place(context: Any, builder: Any, table: Any, values: Any) -> Any:
    first = builder.gep(builder.extract_value(values[0], 0), [values[1]])
    return builder.bitcast(first, context.get_value_type(_Lanes(table.dtype)).as_pointer())


def _load(_: Any, table: Any, first: Any) -> Any:
    """The lanes of a `Table` from that place on."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, table, values), align=4)

    return _Lanes(table.dtype)(table, types.intp), generate


def _store(_: Any, table: Any, first: Any, value: Any) -> Any:
    """Put lanes there, or one number in all their places."""
    if isinstance(value, _Lanes) and value.dtype != table.dtype:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lanes = _cast(context, builder, values[2], value, _Lanes(table.dtype))
        builder.store(lanes, _place(context, builder, table, values), align=4)
        return context.get_dummy_value()

    return types.none(table, types.intp, value), generate


def _store_pairs(_: Any, table: Any, first: Any, real: Any, imag: Any) -> Any:
    """Put complex numbers in a table of floats, which takes twice the places."""
    if not real == imag == _Lanes(table.dtype):
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        order = [lane + part for lane in range(LANES) for part in (0, LANES)]
        pairs = _shuffle(builder, values[2], order, values[3])
        place = builder.bitcast(_place(context, builder, table, values), pairs.type.as_pointer())
        builder.store(pairs, place, align=4)
        return context.get_dummy_value()

    return types.none(table, types.intp, real, imag), generate


def _converter(dtype: Any) -> Any:
    """Makes lanes of that precision, from the other or from one number."""

    def convert(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            if not isinstance(value, _Lanes):
                return _cast(context, builder, values[0], value, _Lanes(dtype))
            change = builder.fpext if dtype == types.float64 else builder.fptrunc
            return change(values[0], context.get_value_type(_Lanes(dtype)))

        return _Lanes(dtype)(value), generate

    return extending.intrinsic(convert)


def _total(_: Any, value: Any) -> Any:
    """The sum of all lanes, as a double."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        left = values[0]
        while (half := left.type.count // 2) > 0:
            halves = (_shuffle(builder, left, range(first, first + half)) for first in (0, half))
            left = builder.fadd(*halves)
        one = builder.extract_element(left, _INDEX(0))
        return context.cast(builder, one, value.dtype, types.float64)

    return types.float64(value), generate


def _ramp(_: Any) -> Any:
    """Each lane's own number, in single precision."""
    kind = _Lanes(types.float32)
    return kind(), lambda context, *_: context.get_value_type(kind)([*map(float, range(LANES))])


load: Any = extending.intrinsic(_load)
store: Any = extending.intrinsic(_store)
store_pairs: Any = extending.intrinsic(_store_pairs)
total: Any = extending.intrinsic(_total)
ramp: Any = extending.intrinsic(_ramp)
singles: Any = _converter(types.float32)
doubles: Any = _converter(types.float64)
