"""How kernels are compiled and kept. Most of this rests on Numba's internals, so a new Numba should fail here first."""

import ast
import ctypes
import importlib
import io
import os
import pty
import re
import subprocess
import sys
import threading
import tokenize
from contextlib import suppress
from functools import reduce
from pathlib import Path

import numpy as np
import psutil
import pytest

from nfamily import Settings
from nfamily.compiled import allocating_kernel, cache, kernel
from nfamily.compiled.ahead import declared_arguments
from nfamily.compiled.collections import Stack
from nfamily.compiled.kernels import entered
from nfamily.compiled.memory import add_atomically
from nfamily.compiled.targets import usable_targets
from nfamily.methods.choice import slowest_to_compile
from nfamily_workers.warm_up import warm_up
from tests.system.api import ROOT, wait_until_ended
from tools.processes import wait_until

SOURCES = [file for folder in ("nfamily", "workers", "service", "cli") for file in (ROOT / folder).rglob("*.py")]
KERNELS = '''
"""Two kernels."""
from nfamily.compiled import kernel

@kernel
def inner(value, times: int):
    """It multiplies."""
    return value * times

@kernel
def outer(value):
    return inner(value, 2) + inner(value, True)  # Three times.

@kernel
def ahead(value: int):
    return outer(value)
'''
INTERNALS = {
    "numba._dynfunc": "make_function",
    "numba.core.codegen": "get_host_cpu_features CPUCodeLibrary._get_module_for_linking",
    "numba.core.compiler": "compile_extra Flags.no_compile Flags.no_cpython_wrapper DefaultPassBuilder",
    "numba.core.environment": "Environment.consts",
    "numba.core.funcdesc": "FunctionDescriptor.mangled_name FunctionDescriptor.llvm_cpython_wrapper_name",
    "numba.core.registry": "CPUDispatcher._insert CPUDispatcher._compilation_chain_init_hook CPUDispatcher.compile "
    "CPUDispatcher.get_call_template CPUDispatcher.get_overload cpu_target.target_context.insert_user_function "
    "cpu_target.target_context.create_cpython_wrapper",
    "numba.core.runtime": "rtsys.initialize",
}


class Machine:
    """A module of kernels, and an empty cache."""

    def __init__(self, folder):
        self.module, self.cache = folder / "made_up.py", folder / "cache" / "kernels"
        self.module.write_text(KERNELS)

    def start(self, code, stderr=subprocess.PIPE, **variables):
        command = [sys.executable, "-c", f"import sys; from made_up import *; {code}"]
        env = os.environ | {"NFAMILY_CACHE_DIR": str(self.cache.parent), "TERM": "xterm"} | variables
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
        return subprocess.Popen(command, cwd=self.module.parent, env=env, text=True, **pipes)

    def run(self, code="print(outer(2), outer(0.5))", **variables):
        """What it prints, and whether it compiled."""
        out, err = self.start(code, **variables).communicate()
        assert "Traceback" not in err, err
        return out.strip(), "Compiling" in err

    def bodies(self, pattern):
        return sorted((self.cache / "bodies").glob(pattern))

    def code(self, pattern):
        return sorted(file for file in (self.cache / usable_targets()[0].folder).glob(pattern) if not file.suffix)


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_numba_still_has_each_internal_that_is_used_and_only_one_folder_uses_any():
    for module, names in INTERNALS.items():
        for name in names.split():
            assert reduce(getattr, name.split("."), importlib.import_module(module)), f"{module} has lost {name}"
    users = {file.parent for file in SOURCES if re.search(r"numba\.(core|cpython|np|_)|llvmlite", file.read_text())}
    assert users == {ROOT / "nfamily" / "compiled"}


def test_cache_serves_two_writers_and_new_prose_and_heals_whatever_its_files_hold(machine):
    writers = [machine.start(f"print(outer({value}))") for value in (2, 0.5)]
    assert [writer.communicate()[0] for writer in writers] == ["6\n", "1.5\n"]
    # One body for each type of `value`, whatever `times` is; machine code only for what Python called.
    assert len(machine.bodies("inner-*")) == len(machine.bodies("outer-*")) == 2
    for_int, for_float = machine.code("*")

    machine.module.write_text(KERNELS.replace("multiplies.", "multiplies,\n\n    in full.").replace("Three", "3"))
    loads_little = "print(outer(2), outer(0.5), 'numba.np.linalg' in sys.modules)"
    assert machine.run(loads_little) == ("6 1.5 False", False)

    for_int.write_bytes(for_float.read_bytes())
    for_float.write_bytes(b"")
    cut, emptied = machine.bodies("inner-*")
    cut.write_bytes(cut.read_bytes()[:-9])
    emptied.write_bytes(b"")
    assert machine.run() == ("6 1.5", True)
    assert machine.run() == ("6 1.5", False)

    machine.module.write_text(KERNELS.replace("value * times", "value * times + 1"))
    assert machine.run() == ("8 3.5", True)


def test_cache_that_cannot_be_written_costs_a_warning(machine):
    machine.cache.parent.write_text("a file, not a folder")
    out, err = machine.start("print(outer(2))").communicate()
    assert (out, err.count("Cannot keep kernels")) == ("6\n", 1)


def test_kernel_is_stale_when_the_code_of_a_module_behind_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    (tmp_path / "nfamily").mkdir()
    (tmp_path / "nfamily/caller.py").write_text("from nfamily.callee import f\n")
    fingerprints = []
    for body in ('f = "#1"', '"""Prose."""\n\nf = "#1"  # More.', 'f = "#2"'):
        (tmp_path / "nfamily/callee.py").write_text(body)
        cache.fingerprint.cache_clear()
        fingerprints.append(cache.fingerprint(tmp_path / "nfamily/caller.py"))
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


def test_only_prose_is_left_out_of_a_fingerprint():
    def code_tokens(source, skipped=()):
        tokens = tokenize.generate_tokens(io.StringIO(source).readline)
        layout = (tokenize.COMMENT, tokenize.NL, tokenize.NEWLINE, tokenize.INDENT, tokenize.DEDENT, tokenize.ENDMARKER)
        return [
            (each.start[1], each.string) for each in tokens if each.type not in layout and each.start not in skipped
        ]

    with_kernels = [source for file in SOURCES if "nfamily.compiled" in (source := file.read_text())]
    assert len(with_kernels) > 50
    for source in with_kernels:
        statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Expr)]
        docstrings = {(node.lineno, node.col_offset) for node in statements if isinstance(node.value, ast.Constant)}
        assert code_tokens(cache.without_prose(source)) == code_tokens(source, docstrings)


def test_terminal_shows_what_is_being_compiled(machine):
    screen, terminal = pty.openpty()
    process = machine.start("print(outer(2))", stderr=terminal)
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as reader, suppress(OSError):  # noqa: PTH123
        while part := reader.read(4096):
            shown += part
    assert process.communicate()[0] == "6\n"
    assert b"Compiling kernels for this machine (2 done, now outer)" in shown


def test_other_processes_compile_ahead_and_end_with_the_one_that_started_them(machine):
    begin = "from nfamily.compiled.ahead import compile_ahead; compile_ahead((ahead,), 1); input(); "
    process = machine.start(begin + "print(ahead(2))")
    wait_until(lambda: machine.code("ahead-*"), "the kernel's machine code", timeout=120)
    assert process.communicate("\n") == ("6\n", "")

    (file,) = machine.code("ahead-*")
    file.unlink()
    machine.module.write_text(f"{KERNELS}\nimport sys, time\nif sys.argv[0] != '-c': time.sleep(600)")
    process = machine.start(begin)
    helpers = wait_until(psutil.Process(process.pid).children, "a helper", timeout=120)
    process.kill()
    process.communicate()
    wait_until_ended(helpers)


def test_kernels_that_are_compiled_ahead_are_called_as_their_annotations_say():
    settings = Settings(k=2, window="1m")
    list(warm_up(settings))
    for each in slowest_to_compile(settings, is_live=True):
        assert (each, declared_arguments(each)) in entered


@kernel
def checked(stack, place: int):
    if place < 0:
        raise ValueError("a negative place")
    return stack.values[place:]


@allocating_kernel
def rest_of(stack, place):
    return checked(stack, place).astype(np.float32)


def test_callee_may_return_a_view_or_raise_and_python_gets_the_array_or_the_error():
    stack = Stack(values=range(4))
    rest = rest_of(stack, 2)
    assert (rest.tolist(), rest.dtype) == ([2, 3], np.float32)
    with pytest.raises(ValueError, match="a negative place"):
        rest_of(stack, -1)


@kernel
def meet(arrived, party: int) -> bool:
    """Whether the whole party was in here at once."""
    add_atomically(arrived, 1)
    for _ in range(10**9):  # noqa: SIM110
        if add_atomically(arrived, 0) == party:
            return True
    return False


def test_kernel_releases_the_gil():
    arrived, met = np.zeros(1, np.int64), []
    threads = [threading.Thread(target=lambda: met.append(meet(arrived, 2))) for _ in range(2)]
    for act in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            act(thread)
    assert met == [True, True]


ABSOLUTE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(abs)


@kernel
def calls_an_address(value: int) -> int:
    return ABSOLUTE(value)


def test_kernel_that_would_hold_an_address_of_this_process_is_refused():
    with pytest.raises(TypeError, match="calls_an_address uses the address of a global"):
        calls_an_address(-1)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_engine_and_models_stay_within_the_bounds_of_every_array(machine):
    checking = {"NUMBA_BOUNDSCHECK": "1"}
    machine.module.write_text(f"{KERNELS}\nimport numpy\n@kernel\ndef second(values):\n    return values[1]")
    past_the_end = "second(numpy.zeros(2)[:1])"
    assert machine.run(past_the_end) == ("", True)
    assert "IndexError" in machine.start(past_the_end, **checking).communicate()[1]

    folders = [Path("tests", name) for name in ("engine", "models", "questions", "records", "cluster")]
    command = [sys.executable, "-m", "pytest", "--quiet", "--numprocesses=2", *folders]
    finished = subprocess.run(command, cwd=ROOT, env=os.environ | checking, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout[-8000:]
