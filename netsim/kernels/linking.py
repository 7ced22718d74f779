"""Two compilers that leave out the work of Numba's own that no kernel needs.

Numba optimises each function together with all that it calls, and makes machine code of it. Code
four calls deep thus goes through LLVM five times, and only the last result is ever run.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They look for closures, ``with`` blocks, array expressions and functions inlined by Numba.
_IDLE_PASSES = {
    "WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables",
    "NopythonRewrites",
}  # fmt: skip


class _Unbuilt(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class CalleeCompiler(Compiler):
    """For a function that only kernels call. It is left as LLVM's input, to be built with them."""

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unbuilt(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        name = object().__sizeof__  # the entry point is only a key, but must be a built-in function
        self.state.targetctx.insert_user_function(name, result.fndesc, [result.library])
        return result._replace(entry_point=name)


class KernelCompiler(Compiler):
    """For a function that Python calls. Collecting garbage meanwhile would take a tenth longer."""

    def compile_extra(self, func: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
