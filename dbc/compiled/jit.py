"""How our functions are compiled."""

import fcntl
import functools
import operator
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import typeof_impl

from dbc.compiled.cache import EntryLocator, PartLocator, cache_folder, digest_of
from dbc.compiled.entries import CheckedEntries
from dbc.compiled.linking import EntryCompiler, PartCompiler

F = TypeVar("F", bound=Callable[..., Any])

_CONFIG_LOCK = threading.Lock()


def kernel(function: F) -> F:
    """Compile a function that may not allocate: one that tries to does not compile."""
    return _declare(function)


def brief(function: F) -> F:
    """A kernel of a few microseconds, for which letting other threads run is not worth its cost."""
    return _declare(function, nogil=False)


def inlined(function: F) -> F:
    """A kernel that melts into its callers, so that constants fold and loops vectorise."""
    return _declare(function, forceinline=True)


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether a kernel has been compiled before, so that its first call will be quick."""
    folder = cache_folder(function.__module__)
    indexes = folder.glob(f"*/*.{function.__name__}-*.nbi") if folder else ()
    return any(CheckedEntries(index).has_code() for index in indexes)


def compile_part(function: Callable[..., Any], *arguments: object) -> None:
    """Fill the cache for kernels that will call it with arguments like these."""
    if isinstance(function, Kernel):
        function.part.compile(tuple(map(numba.typeof, arguments)))


class Kernel:
    """A function compiled on first use: as an entry for Python, or as a part of other kernels.

    A part needs no code to take Python's arguments, which is a third of the time to compile.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, options
        digest_of(function.__module__)  # now, while the files still hold the code that was imported

    __call__ = property(operator.attrgetter("entry"))  # a method would add a call to each

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @functools.cached_property
    def entry(self) -> Any:
        return self._dispatcher(EntryLocator, EntryCompiler)

    @functools.cached_property
    def part(self) -> Any:
        return self._dispatcher(PartLocator, PartCompiler, no_cpython_wrapper=True)

    def _dispatcher(self, locator: type, compiler: type, **options: bool) -> Any:
        # NumPy's error model: a division by zero gives a non-finite value, never an exception.
        options |= {"_nrt": False, "nogil": True, "no_cfunc_wrapper": True} | self._options
        dispatcher = numba.njit(error_model="numpy", pipeline_class=compiler, **options)(
            self.py_func
        )
        if (folder := cache_folder(self.py_func.__module__)) is not None:
            lock = folder / f"{self.py_func.__name__}.lock"
            dispatcher.compile = functools.partial(_compile_alone, dispatcher.compile, lock)
            with _CONFIG_LOCK:
                others = numba.config.CACHE_LOCATOR_CLASSES
                numba.config.CACHE_LOCATOR_CLASSES = f"{locator.__module__}.{locator.__name__}"
                try:
                    dispatcher.enable_caching()
                finally:
                    numba.config.CACHE_LOCATOR_CLASSES = others
            cache = dispatcher._cache
            cache._cache_file = CheckedEntries(Path(cache._cache_file._index_path))
            cache.load_overload = functools.partial(_load, cache)
        return dispatcher


def _compile_alone(compile_for: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """One process at a time: of two that write an index at once, one would lose its entry.

    The second then finds the work done. Locks nest along calls, so they cannot form a circle.
    """
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError):  # some file systems have no locks
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        return compile_for(signature)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Numba would first import all of its compiler, which is half a second of every start."""
    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def _declare(function: F, **options: bool) -> F:
    return function if numba.config.DISABLE_JIT else cast(F, Kernel(function, options))


typeof_impl.register(Kernel)(lambda value, _: numba.typeof(value.part))
