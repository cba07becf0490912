"""The decorators that turn a function into a kernel: compiled on first use, cached, and free of the GIL."""

import inspect
import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import extending, types
from numba.core import compiler, compiler_machinery, typed_passes
from numba.core.registry import CPUDispatcher

from nfamily.compiled.cache import KernelCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("nfamily")

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def kernel(function: Function) -> Function:
    """Compile `function` without reference counts, which would cost more than the work in a short update.

    Such a kernel cannot make a NumPy array, assign one slice to another, or return an array that it was given.
    """
    return cast(Function, _Kernel(function, counts_references=False))


def inlined_kernel(function: Function) -> Function:
    """A kernel that is copied into each caller. For a short step of an innermost loop, which LLVM would rather call."""
    return cast(Function, _Kernel(function, counts_references=False, forceinline=True))


def allocating_kernel(function: Function) -> Function:
    """Compile `function` with all of Numba's NumPy. Only Python and other allocating kernels may call it."""
    return cast(Function, _Kernel(function, counts_references=True))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM instructions, for what Numba's Python cannot say."""
    return cast(Callable[..., Any], extending.intrinsic(definition))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _TypeInference(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    """Lets a kernel return a view. Numba forbids that without reference counts, but a structure's arrays have none."""

    _name = "nfamily_type_inference"

    def run_pass(self, state: Any) -> Any:
        context = state.targetctx
        state.targetctx = context.subtarget(enable_nrt=True)
        try:
            return super().run_pass(state)
        finally:
            state.targetctx = context


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        stock = typed_passes.NopythonTypeInference
        pipeline.passes = [(_TypeInference if step is stock else step, name) for step, name in pipeline.passes]
        return [pipeline]


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], counts_references: bool, **more: bool) -> None:
        options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **more}
        super().__init__(function, targetoptions={**options, "_nrt": counts_references}, pipeline_class=_Compiler)
        self._cache = _AnnouncingCache(function)

    def get_call_template(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        """Take scalars as annotated, or Numba compiles a kernel again for each integer width and each constant."""
        parameters = inspect.signature(self.py_func).parameters
        declared = {name: _SCALARS.get(parameter.annotation) for name, parameter in parameters.items()}
        args = tuple(scalar or given for scalar, given in zip(declared.values(), args, strict=False))
        return super().get_call_template(args, {name: declared[name] or given for name, given in kws.items()})


class _AnnouncingCache(KernelCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None:
            _announce_compilation()
        return compiled


@cache
def _announce_compilation() -> None:
    logger.warning(
        "Compiling kernels for this machine. It takes a minute or two, once; they stay in %s.", cache_folder()
    )
