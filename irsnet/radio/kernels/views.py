"""A Numba type for a table that is known by its address: `table[n]`, `len(table)` and no more.

An array is seven words with a count of references, and Numba builds one for each that Python
passes. A table is two words, so a packet pays only for the tables that it reads. Whoever hands
over an address keeps the array alive, and nothing checks an index.
"""

import operator
from typing import Any

from irsnet.radio.kernels.compiled import extending, types

Table = Any


class _Table(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"table of {dtype}")


@extending.register_model(_Table)
class _Model(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Table) -> None:
        members = [("first", types.CPointer(kind.dtype)), ("length", types.intp)]
        super().__init__(manager, kind, members)


def _make(context: Any, builder: Any, kind: _Table, address: Any, length: Any) -> Any:
    first = builder.inttoptr(address, context.get_value_type(types.CPointer(kind.dtype)))
    empty = context.get_constant_null(kind)
    return builder.insert_value(builder.insert_value(empty, first, 0), length, 1)


def _view(_: Any, address: Any, length: Any, dtype: Any) -> Any:
    """The table of that type at an address."""
    kind = _Table(dtype.dtype)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _make(context, builder, kind, values[0], values[1])

    return kind(types.intp, types.intp, dtype), generate


def _entry(_: Any, bundle: Any, number: Any, dtype: Any) -> Any:
    """One of the tables of the `Bundle` at an address."""
    kind = _Table(dtype.dtype)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        word = values[0].type
        index = builder.inttoptr(values[0], word.as_pointer())
        first = builder.mul(values[1], word(2))
        pair = (builder.gep(index, [builder.add(first, word(n))]) for n in (0, 1))
        return _make(context, builder, kind, *map(builder.load, pair))

    return kind(types.intp, types.intp, dtype), generate


def _start(_: Any, table: Any) -> Any:
    """A table's address."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.extract_value(values[0], 0)
        return builder.ptrtoint(first, context.get_value_type(types.intp))

    return types.intp(table), generate


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    number = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.extract_value(values[0], 0), [number])


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _place(context, builder, signature, values)
    return place if isinstance(signature.return_type, types.Record) else builder.load(place)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _place(context, builder, signature, values))
    return context.get_dummy_value()


def _if_table(table: Any, result: Any = None) -> Any:
    return (table.dtype if result is None else result) if isinstance(table, _Table) else None


extending.type_callable(operator.getitem)(lambda _: lambda table, n: _if_table(table))
extending.type_callable(operator.setitem)(
    lambda _: lambda table, n, x: _if_table(table, types.none)
)
extending.type_callable(len)(lambda _: lambda table: _if_table(table, types.intp))
extending.lower_builtin(operator.getitem, _Table, types.Integer)(_get)
extending.lower_builtin(operator.setitem, _Table, types.Integer, types.Number)(_set)
extending.lower_builtin(len, _Table)(lambda _, code, __, values: code.extract_value(values[0], 1))

view: Any = extending.intrinsic(_view)
entry: Any = extending.intrinsic(_entry)
start: Any = extending.intrinsic(_start)
