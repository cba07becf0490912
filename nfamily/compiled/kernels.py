"""The decorators that turn a function into a kernel: compiled on first use, cached, and free of the GIL."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import extending, types
from numba.core import typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from nfamily.compiled.cache import SHIPPED, cache_folder, claim, key_of, read, write
from nfamily.compiled.linking import MachineCode, link, load
from nfamily.compiled.progress import compiling
from nfamily.compiled.targets import Target, usable_targets
from nfamily.compiled.translation import Body, body_of

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = tuple[Any, ...]  # Numba's types

SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

entered: list[tuple["Kernel", Arguments]] = []  # what Python has called so far


def kernel(function: Function) -> Function:
    """Compile `function` without reference counts, which would cost more than the work in a short update.

    Such a kernel cannot make a NumPy array, assign one slice to another, or return an array that it was given.
    """
    return cast(Function, Kernel(function, counts_references=False))


def inlined_kernel(function: Function) -> Function:
    """A kernel that is copied into each caller. For a short step of an innermost loop, which LLVM would rather call."""
    return cast(Function, Kernel(function, counts_references=False, is_inlined=True))


def allocating_kernel(function: Function) -> Function:
    """Compile `function` with all of Numba's NumPy. Only Python and other allocating kernels may call it."""
    return cast(Function, Kernel(function, counts_references=True))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM instructions, for what Numba's Python cannot say."""
    return cast(Callable[..., Any], extending.intrinsic(definition))


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """Numba's dispatcher finds the code for a call's types in C. Where that code comes from is replaced."""

    def __init__(self, function: Callable[..., Any], counts_references: bool, is_inlined: bool = False) -> None:
        options = {"nopython": True, "error_model": "numpy", "forceinline": is_inlined, "_nrt": counts_references}
        super().__init__(function, targetoptions=options)
        self._bodies: dict[Arguments, Body] = {}
        self._wrappers: dict[Arguments, Callable[..., Any]] = {}

    def file(self, arguments: Arguments, target: Target, folder: Path | None = None) -> Path:
        return (folder or cache_folder()) / target.folder / key_of(self.py_func, arguments)

    def find(self, arguments: Arguments) -> MachineCode | None:
        """In the cache, or else among the kernels that came with the package."""
        own, *others = usable_targets()
        files = [self.file(arguments, own), *(self.file(arguments, each, SHIPPED) for each in (own, *others))]
        return next(filter(None, map(read, files)), None)

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def build(self, arguments: Arguments, target: Target, file: Path) -> MachineCode:
        """Compile it into `file`, unless another process has done so."""
        if (code := read(file)) is None:
            with _garbage_collection_put_off():
                code = link(self.get_overload(arguments), self.targetoptions["_nrt"], target)
            write(file, code)
        return cast(MachineCode, code)

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def compile(self, arguments: Arguments) -> Callable[..., Any]:
        """Numba calls this when Python calls the kernel with new types."""
        if arguments not in self._wrappers:
            if (code := self.find(arguments)) is None:
                file = self.file(arguments, target := usable_targets()[0])
                with compiling(self.__name__), claim(file, wait=True):
                    code = self.build(arguments, target, file)
            self._wrappers[arguments] = load(code, sys.modules[self.py_func.__module__], self.__name__)
            self._insert([argument._code for argument in arguments], self._wrappers[arguments], False)
            entered.append((self, arguments))
        return self._wrappers[arguments]

    def get_call_template(self, args: Arguments, kws: dict[str, Any]) -> Any:
        """Numba calls this when it meets the kernel in another one.

        Scalars are taken as annotated, or there would be a body for each integer width and each constant.
        """
        declared, given = self.fold_argument_types(args, kws)
        parameters = zip(declared.parameters.values(), given, strict=True)
        arguments = tuple(SCALARS.get(parameter.annotation, kind) for parameter, kind in parameters)
        signature = typing.signature(self.get_overload(arguments).descriptor.restype, *arguments)
        return typing.make_concrete_template(self.__name__, self.__name__, [signature]), declared, arguments, {}

    def get_overload(self, arguments: Arguments) -> Body:
        """Numba calls this for the key under which it was told how to emit a call."""
        if arguments not in self._bodies:
            self._bodies[arguments] = body_of(self.py_func, arguments, self.targetoptions)
        return self._bodies[arguments]

    def _compilation_chain_init_hook(self) -> None:
        """Numba would search all installed packages for its extensions here, even to load a kernel."""


@contextmanager
def _garbage_collection_put_off() -> Iterator[None]:
    """Numba makes millions of small objects. Searching them at the usual pace takes a tenth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
