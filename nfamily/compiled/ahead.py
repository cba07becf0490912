"""Compiling on the other cores. Numba and LLVM each work on one thing at a time, so that takes other processes.

They share nothing with this one but the cache, and end with it. If they fail, it compiles what it needs by itself.
"""

import importlib
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from inspect import signature
from threading import Thread
from typing import Any, cast, get_args

import numba

from nfamily.compiled.cache import cache_folder, claim
from nfamily.compiled.kernels import SCALARS, Arguments, Kernel
from nfamily.compiled.targets import usable_targets

PROCESS_BYTES = 400 * 2**20

_waiters: list[Thread] = []  # one for each process


@cache
def compile_ahead(kernels: tuple[Callable[..., Any], ...], processes: int) -> None:
    """If the first of `kernels` has yet to be compiled, start up to so many processes, which take all of them in turn.

    The annotations of each must say what Python will call it with. Nothing starts while earlier processes are at work.
    """
    first = cast(Kernel, kernels[0])
    if any(map(Thread.is_alive, _waiters)) or first.find(declared_arguments(first)) is not None:
        return
    names = [f"{each.__module__}:{each.__name__}" for each in kernels]
    # With -P, a file in the current folder is not taken for a module unless this process would take it too.
    command = [sys.executable, "-P", "-m", __name__, *names]
    environment = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NFAMILY_CACHE_DIR": str(cache_folder().parent)}
    for _ in range(min(processes, len(kernels))):
        _waiters.append(Thread(target=_run, args=(command, os.environ | environment), daemon=True))
        _waiters[-1].start()


def declared_arguments(kernel: Kernel) -> Arguments:
    def numba_type(annotation: Any) -> Any:
        if get_args(annotation):
            return numba.from_dtype(get_args(annotation)[1])[::1]
        return SCALARS.get(annotation) or annotation._numba_type_

    return tuple(numba_type(parameter.annotation) for parameter in signature(kernel.py_func).parameters.values())


def _run(command: list[str], environment: dict[str, str]) -> None:
    quiet = subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process,
    ):
        process.wait()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # Nothing is ever written, so this returns when the pipe closes.
    os._exit(0)


def _compile_unclaimed(names: list[str]) -> None:
    target = usable_targets()[0]
    for module, name in (each.split(":") for each in names):
        kernel = getattr(importlib.import_module(module), name)
        arguments = declared_arguments(kernel)
        with claim(file := kernel.file(arguments, target), wait=False) as is_mine:
            if is_mine:
                kernel.build(arguments, target, file)


if __name__ == "__main__":
    Thread(target=_end_with_parent, daemon=True).start()
    _compile_unclaimed(sys.argv[1:])
