"""Fixed-size records with named, typed fields: the only state that compiled code keeps.

A record is declared as a class with annotations, which mypy checks in every kernel, and lives as a
NumPy structured value, which Numba passes by reference. Every field starts at zero.
"""

import functools
import math
import types
from collections.abc import Iterator
from typing import Annotated, Any, Protocol, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Floats = NDArray[np.float64]


class Record:
    """Base of record declarations. `new` makes the values."""


class Array(Protocol[T]):
    """An array of records or numbers. As a field, write `Annotated[Array[Item], length]`."""

    def __getitem__(self, index: int, /) -> T: ...
    def __setitem__(self, index: int, item: T, /) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[T]: ...


def new(declaration: type[T]) -> T:
    """A zeroed record."""
    return new_array(declaration, 1)[0]


def new_array(declaration: type[T], length: int) -> Array[T]:
    """An array of zeroed records."""
    return cast(Array[T], np.zeros(length, array_dtype_of(cast(type, declaration))))


def as_numpy(array: Array[Any]) -> NDArray[Any]:
    """The same array, typed for slicing and for access by column."""
    return cast(NDArray[Any], array)


def record_of(settings: T) -> T:
    """The numbers of a settings object as a record with the same field names."""
    record = new(type(settings))
    fill(record, settings)
    return record


def fill(record: Any, source: object) -> None:
    """Copy same-named attributes into a record. None becomes NaN, or -1 in a whole number."""
    for name in record.dtype.names:
        value, field = getattr(source, name), record.dtype[name]
        if field.subdtype:
            for index, item in enumerate(value):
                if field.base.names:
                    fill(record[name][index], item)
                else:
                    record[name][index] = item
        elif field.names:
            fill(record[name], value)
        elif value is None:
            record[name] = math.nan if field.kind == "f" else -1
        else:
            record[name] = value


@functools.cache
def dtype_of(declaration: type) -> np.dtype[Any]:
    """The layout of a declaration. What compiled code cannot hold, such as text, drops out."""
    hints = get_type_hints(declaration, include_extras=True)
    layouts = {name: _layout(hint) for name, hint in hints.items() if not name.startswith("_")}
    fields = [(name, layout) for name, layout in layouts.items() if layout is not None]
    if hidden := [name for name, _ in fields if hasattr(np.record, name)]:
        raise TypeError(f"{declaration.__name__}: NumPy's own attributes would hide {hidden}")
    return np.dtype(fields, align=True)


@functools.cache
def array_dtype_of(declaration: type) -> np.dtype[Any]:
    """Always the same object, which Numba then knows at a glance instead of comparing fields."""
    return np.dtype((np.record, dtype_of(declaration)))


def bytes_up_to(declaration: type, array: str, length: int) -> int:
    """The size of a record that ends in the array of this dotted name, with only `length` items."""
    dtype, offset = dtype_of(declaration), 0
    for name in array.split("."):
        fields: Any = dtype.fields
        if name != list(fields)[-1]:
            raise TypeError(f"{declaration.__name__}: {array} must come last")
        dtype, offset = fields[name][0], offset + fields[name][1]
    return offset + length * dtype.base.itemsize


def _layout(hint: Any) -> np.dtype[Any] | None:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        inner, detail = arguments[:2]
        if get_origin(inner) in (Array, tuple) and isinstance(detail, int):
            return np.dtype((cast(Any, _layout(get_args(inner)[0])), (detail,)))
        return np.dtype(detail) if isinstance(detail, type) else _layout(inner)
    if types.NoneType in arguments:
        return _layout(arguments[0])
    if origin is not None or not isinstance(hint, type):
        return None
    for python_type, numpy_type in ((bool, np.bool_), (int, np.int64), (float, np.float64)):
        if issubclass(hint, python_type):
            return np.dtype(numpy_type)
    return dtype_of(hint) if get_type_hints(hint) else None
