"""Always know the top-k influencers of a changing graph.

The names in `__all__` are the public API, with those of `nfamily.backtest`. Everything else may change between
releases.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import MappingProxyType, ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nfamily.errors import ClusterError, InputError
    from nfamily.events.event import Event
    from nfamily.results import Influencer, Result
    from nfamily.settings import Settings
    from nfamily.tracker import Tracker

__all__ = ["ClusterError", "Event", "Influencer", "InputError", "Result", "Settings", "Tracker"]

# Loaded on first use, so that the HTTP API and `--help` never pay for Numba.
_HOMES = {
    "ClusterError": "nfamily.errors",
    "Event": "nfamily.events.event",
    "Influencer": "nfamily.results",
    "InputError": "nfamily.errors",
    "Result": "nfamily.results",
    "Settings": "nfamily.settings",
    "Tracker": "nfamily.tracker",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nfamily' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


class _FormerModules(MetaPathFinder, Loader):
    """A pickle names the module of each class in it. These are found where release 0.2.0 had them."""

    _NOW = MappingProxyType(
        {
            "nfamily.family.definitions": "nfamily.family",
            "nfamily.graph": "nfamily.engine.graph",
            "nfamily.graph.frozen": "nfamily.engine.graph.frozen",
            "nfamily.questions.subject": "nfamily.questions.view",
            "nfamily.snapshots": "nfamily.engine.snapshots",
            "nfamily.windows": "nfamily.engine.window",
            "nfamily.windows.pieces": "nfamily.engine.pieces",
        }
    )

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in self._NOW else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(getattr, import_module(self._NOW[module.__name__]))


sys.meta_path.append(_FormerModules())
