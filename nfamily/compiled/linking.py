"""The second half of compiling: a kernel that Python calls is joined with its callees, optimised once, and loaded."""

import ctypes
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple, cast

import numba
from llvmlite import binding as llvm
from numba import _dynfunc
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from nfamily.compiled.targets import Target, usable_targets
from nfamily.compiled.translation import ADDRESS, Body, Module, hide_all_but


class MachineCode(NamedTuple):
    object_file: bytes
    wrapper: str  # the symbol of the function that Python calls
    environment: str  # the symbol of the pointer by which the wrapper finds `constants`
    constants: list[Any]  # such as the dtype of an array that it returns


def link(body: Body, counts_references: bool, target: Target) -> MachineCode:
    descriptor, emitted, environment = body.descriptor, Module(), Environment({})
    cpu_target.target_context.refresh()  # The body may have come from the cache, with none of Numba loaded.
    context = cpu_target.target_context.subtarget(enable_nrt=counts_references)
    with context.push_code_library(emitted):
        context.create_cpython_wrapper(emitted, descriptor, environment, None, release_gil=True)
    module = emitted.finished()
    for each in body.closure():
        module.link_in(llvm.parse_bitcode(each.bitcode))
    module.link_in(rtsys.library._get_module_for_linking(), preserve=True)
    symbols = descriptor.llvm_cpython_wrapper_name, descriptor.env_name
    hide_all_but(module, *symbols)

    machine = _machine(target)
    tuning = llvm.create_pipeline_tuning_options(speed_level=int(numba.config.OPT))
    tuning.loop_vectorization, tuning.slp_vectorization = True, False  # as in Numba
    builder = llvm.create_pass_builder(machine, tuning)
    passes = builder.getModulePassManager()
    passes.add_refprune_pass()
    passes.run(module, builder)
    if any(value.name.startswith(ADDRESS) for value in module.global_variables):
        raise TypeError(f"{descriptor.qualname} uses the address of a global, which would be wrong in another process")
    return MachineCode(machine.emit_object(module), *symbols, list(environment.consts))


def load(code: MachineCode, home: ModuleType, name: str) -> Callable[..., Any]:
    """The wrapper as a built-in function. Loading needs next to nothing of Numba, which keeps a start short."""
    engine, environment = _engine(), Environment(vars(home))
    environment.consts.extend(code.constants)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    ctypes.c_void_p.from_address(engine.get_global_value_address(code.environment)).value = id(environment)
    wrapper = _dynfunc.make_function(home, name, "", engine.get_function_address(code.wrapper), environment, (engine,))
    return cast(Callable[..., Any], wrapper)


def _machine(target: Target) -> Any:
    """With the settings of Numba's own compiler, whose loader needs static relocation on x86."""
    architecture = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if architecture.name.startswith("x86") else "default"
    return architecture.create_target_machine(*target, opt=int(numba.config.OPT), reloc=relocation, jit=True)


@cache
def _engine() -> Any:
    rtsys.initialize(cpu_target.target_context)  # Makes the functions that allocate arrays known to LLVM.
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(usable_targets()[0]))
