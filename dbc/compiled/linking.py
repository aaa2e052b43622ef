"""Kernels are optimised and turned into machine code once, as a whole, in the entry above them.

Numba would do both for each kernel with all of its callees, again at every level of calls, and
would keep each callable. That takes longer, and gives slower code.
"""

import functools
import gc
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import Record

# Numba spells out the types of the arguments before each pass, which for ours takes seconds in all.
Record.__repr__ = functools.cache(Record.__repr__)
_OBJECTS_PER_COLLECTION = 50_000  # with Python's 700, collecting is a tenth of compiling


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:  # a callee
                function.linkage = Linkage.internal
        # Numba's earlier round is for counts of references, which kernels do not have.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Only other kernels call a part, and they take its LLVM code. So it has no machine code."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally


class EntryCompiler(Compiler):  # type: ignore[misc]
    library_class: type = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)


class PartCompiler(EntryCompiler):
    library_class = _PartLibrary
