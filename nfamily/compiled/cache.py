"""Where compiled kernels are kept, and when they are stale.

Numba's own cache looks only at the file that defines a function, so it would keep a kernel whose callee has changed.
It also has an index, which two processes can leave at odds with the code. Here each thing is one file, named for all
that went into it, and a file that fails its checksum counts as absent.
"""

import logging
import os
import pickle
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
import platformdirs
import xxhash

logger = logging.getLogger("nfamily")

SHIPPED = Path(__file__).parent / "shipped"  # Only a wheel from `make wheel` has this folder.

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (nfamily\b[\w.]*) import", re.MULTILINE)
# Strings are matched so that a # in one starts no comment. Parsing would add a quarter of a second to each start.
_PROSE_OR_STRING = re.compile(
    r"""\n[ ]*"{3}.*?"{3} | \#[^\n]* | (?P<string> "{3}.*?"{3} | "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' )""",
    re.DOTALL | re.VERBOSE,
)
_CHECKSUM_BYTES = 8
_MOST_SECONDS_TO_WAIT = 120  # The process that has claimed a kernel may have been suspended.


@cache
def cache_folder() -> Path:
    return Path(os.environ.get("NFAMILY_CACHE_DIR") or platformdirs.user_cache_dir("nfamily")) / "kernels"


def without_prose(source: str) -> str:
    """`source` less its docstrings, comments and empty lines."""
    code = _PROSE_OR_STRING.sub(r"\g<string>", "\n" + source)
    return "\n".join(filter(None, map(str.rstrip, code.splitlines())))


@cache
def fingerprint(file: Path) -> str:
    """A hash of the code of a module, and of every nfamily module behind it."""
    code = without_prose(file.read_text(encoding="utf-8"))
    modules = [_ROOT.joinpath(*name.split(".")) for name in _IMPORT.findall(code)]
    files = [module / "__init__.py" if module.is_dir() else module.with_suffix(".py") for module in modules]
    return _digest(numba.__version__, code, *map(fingerprint, files))


def key_of(function: Any, arguments: tuple[Any, ...]) -> str:
    """A name for `function` with these types of arguments, which changes with all that its translation rests on."""
    machine = sys.implementation.cache_tag, sys.platform, platform.machine()
    options = numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT, int(numba.config.OPT)
    source = fingerprint(Path(function.__code__.co_filename)), function.__module__, function.__qualname__
    return f"{function.__name__}-{_digest(*machine, *options, *source, *arguments)}"


def _digest(*parts: object) -> str:
    return xxhash.xxh3_64_hexdigest("\0".join(map(str, parts)).encode())


def read(file: Path) -> Any:
    """None for a file that is missing or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return pickle.loads(content) if checksum == _checksum(file, content) else None


def write(file: Path, value: object) -> None:
    """A folder that cannot be written costs time, never the run."""
    content, draft = pickle.dumps(value), file.with_name(f"{uuid4().hex}.draft")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(file, content) + content)
        draft.replace(file)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        _warn_unwritable(error.strerror)


def _checksum(file: Path, content: bytes) -> bytes:
    return xxhash.xxh3_64_digest(f"{file.parent.name}/{file.name}".encode() + content)


@contextmanager
def claim(file: Path, *, wait: bool) -> Iterator[bool]:
    """Whether this process has the making of `file` to itself. That only saves work: two may safely write it."""
    from filelock import FileLock  # Only a process that compiles pays for the import.

    with ExitStack() as stack:
        lock = FileLock(file.with_suffix(".lock"), timeout=_MOST_SECONDS_TO_WAIT if wait else 0)
        with suppress(OSError, NotImplementedError):  # A timeout is an OSError, too.
            stack.enter_context(lock)
        yield lock.is_locked


@cache
def _warn_unwritable(cause: str | None) -> None:
    logger.warning("Cannot keep kernels in %s (%s). Set NFAMILY_CACHE_DIR to a writable folder.", cache_folder(), cause)
