"""The first half of compiling: Numba translates one kernel into LLVM's intermediate form, and stops there.

Left alone, Numba also gives each function a wrapper for Python, optimises it together with all its callees, and emits
machine code. Python calls one kernel in ten, so `linking` does those things, for that one only.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding as llvm
from numba.core import compiler, compiler_machinery, itanium_mangler, typed_passes, untyped_passes
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from nfamily.compiled.cache import cache_folder, key_of, read, write

ADDRESS = "numba.dynamic.globals"  # starts the name of a variable in which Numba has put an address of this process

# They serve what no kernel has: `with`, closures, `literally`, `literal_unroll`, and a report of the types.
_IDLE_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.AnnotateTypes,
)


@dataclass(frozen=True, eq=False)
class Body:
    """A kernel for certain types of arguments, unoptimised, and so the same for every processor."""

    key: str
    descriptor: Any  # Numba's record of its symbol and its types
    bitcode: bytes
    callees: tuple[str, ...]  # their keys

    def closure(self) -> list["Body"]:
        """This body and all that it leads to."""
        keys = [self.key]
        for key in keys:
            keys += [callee for callee in bodies[key].callees if callee not in keys]
        return [bodies[key] for key in keys]


bodies: dict[str, Body] = {}  # Each is here only with all its callees.


def body_of(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Body:
    key = key_of(function, arguments)
    if not _load(key):
        _admit(_translate(key, function, arguments, options))
        write(cache_folder() / "bodies" / key, bodies[key])
    return bodies[key]


def _load(key: str) -> bool:
    if key not in bodies:
        body = read(cache_folder() / "bodies" / key)
        if body is None or not all(map(_load, body.callees)):
            return False
        _admit(body)
    return True


def _admit(body: Body) -> None:
    """Tell Numba how to emit a call of it. A caller's `Module` then gets the body as a library to link."""
    cpu_target.target_context.insert_user_function(body, body.descriptor, [body])
    bodies[body.key] = body


class Module:
    """Stands in for Numba's `CodeLibrary`, to collect what Numba emits and leave it as it is."""

    recorded_timings = None

    def __init__(self) -> None:
        self._reload_init: set[Callable[[], None]] = set()
        self.callees: dict[Body, None] = {}
        self._libraries: dict[Any, None] = {}
        self._module = llvm.parse_assembly(str(self.create_ir_module("kernel")))

    def create_ir_module(self, name: str) -> Any:
        return cpu_target.target_context.create_module(name)

    def add_ir_module(self, module: Any) -> None:
        self._module.link_in(llvm.parse_assembly(str(module)))

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # `linking` adds the counting of references once, for all bodies.
            (self.callees if isinstance(library, Body) else self._libraries)[library] = None

    def finished(self) -> Any:
        """With the code of Numba's own that it calls, such as that of `min` or `np.zeros`."""
        for library in self._libraries:
            self._module.link_in(library._get_module_for_linking(), preserve=True)
        return self._module


def hide_all_but(module: Any, *symbols: str) -> None:
    """No name can then clash with another module's, and LLVM may change or drop what is hidden."""
    for value in (*module.functions, *module.global_variables):
        if not (value.is_declaration or value.name in symbols or value.name.startswith(ADDRESS)):
            value.linkage = "internal"


def _translate(key: str, function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Body:
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), options)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    emitted, contexts = Module(), (cpu_target.typing_context, cpu_target.target_context)
    descriptor = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, emitted, _Compiler).fndesc
    module = emitted.finished()
    # Numba's symbols hold a count of what the process has compiled, but another process must find this one.
    symbol = itanium_mangler.mangle_identifier(f"{function.__module__}.{key}")
    module.get_function(descriptor.mangled_name).name = descriptor.mangled_name = itanium_mangler.PREFIX + symbol
    hide_all_but(module, descriptor.mangled_name)
    descriptor.env_name, descriptor.typemap, descriptor.calltypes = f"environment.{key}", None, None
    return Body(key, descriptor, module.as_bitcode(), tuple(callee.key for callee in emitted.callees))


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
        steps = [(step, name) for step, name in pipeline.passes if step not in _IDLE_PASSES]
        pipeline.passes = [(_TypeInference if step is stock else step, name) for step, name in steps]
        return [pipeline]
