"""Where compiled kernels are kept, and when they are stale.

Numba looks only at the file that defines a function, so it would keep a kernel whose callee has changed.
Here a kernel is filed under a hash of its module and of every nfamily module behind it.
"""

import logging
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
import xxhash
from numba.core import caching

logger = logging.getLogger("nfamily")

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (nfamily[\w.]*) import", re.MULTILINE)


@cache
def cache_folder() -> Path:
    return Path(os.environ.get("NFAMILY_CACHE_DIR") or platformdirs.user_cache_dir("nfamily")) / "kernels"


@cache
def fingerprint(file: Path) -> str:
    source = file.read_text(encoding="utf-8")
    modules = [_ROOT.joinpath(*name.split(".")) for name in _IMPORT.findall(source)]
    files = [module / "__init__.py" if module.is_dir() else module.with_suffix(".py") for module in modules]
    return xxhash.xxh3_64_hexdigest("".join([numba.__version__, source, *map(fingerprint, files)]).encode())


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._fingerprint = fingerprint(Path(file))

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._fingerprint)

    def get_source_stamp(self) -> str:
        return self._fingerprint

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A folder that cannot be read or written costs time, never the run."""

    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except OSError:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_unwritable(error.strerror)


@cache
def _warn_unwritable(cause: str | None) -> None:
    logger.warning("Cannot keep kernels in %s (%s). Set NFAMILY_CACHE_DIR to a writable folder.", cache_folder(), cause)
