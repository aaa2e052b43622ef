"""Arrays of records at plain addresses, for callers that have no NumPy array to give."""

import ctypes
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from dbc.compiled.jit import Kernel
from dbc.compiled.records import Array, array_dtype_of, as_numpy

T = TypeVar("T")


def address_of(array: Array[T], declaration: type[T]) -> int:
    """Of the first record. It is valid for as long as the array lives."""
    records = as_numpy(array)
    if records.dtype != array_dtype_of(cast(type, declaration)) or not records.flags.carray:
        raise TypeError(f"expected a writable, contiguous array of {declaration.__name__}")
    if not records.size:
        raise TypeError(f"expected at least one {declaration.__name__}")
    return int(records.ctypes.data)


def undispatched(function: Callable[..., T]) -> Callable[..., T]:
    """A kernel that takes only whole numbers, without Numba's search for their types."""
    if not isinstance(function, Kernel):
        return function
    return cast(Callable[..., T], compiled_for_integers(function).entry_point)


def compiled_for_integers(function: Any) -> Any:
    """Numba's result of compiling such a kernel, or of loading it from the cache."""
    signature = (numba.int64,) * function.py_func.__code__.co_argcount
    function.entry.compile(signature)
    return function.entry.overloads[signature]


def array_at(declaration: type[T]) -> Callable[[int, int], Array[T]]:
    """A function for kernels, from an address and a length to the array there. Nothing is checked.

    `numba.carray` does the same, but does not compile without the allocator.
    """
    dtype = array_dtype_of(cast(type, declaration))
    if numba.config.DISABLE_JIT:

        def interpreted(address: int, length: int) -> Array[T]:
            memory = (ctypes.c_char * (length * dtype.itemsize)).from_address(address)
            return cast(Array[T], np.frombuffer(memoryview(memory), dtype))

        return interpreted

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from numba.np.arrayobj import populate_array  # most of the compiler, so slow to import

        address, length = arguments
        array = context.make_array(signature.return_type)(context, builder)
        size = context.get_constant(numba.intp, dtype.itemsize)
        data = builder.inttoptr(address, array.data.type)
        populate_array(array, data, [length], [size], size, meminfo=None)
        return array._getvalue()

    def typed(_context: Any, address: Any, length: Any) -> Any:
        return numba.types.Array(numba.from_dtype(dtype), 1, "C")(numba.int64, numba.int64), lower

    return cast(Callable[[int, int], Array[T]], intrinsic(typed))
