"""Always know the top-k influencers of a changing graph.

The names in `__all__` are the public API, with those of `nfamily.backtest`. Everything else may change between
releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nfamily.errors import ClusterError, InputError
    from nfamily.events import Event
    from nfamily.results import Influencer, Result
    from nfamily.settings import Settings
    from nfamily.tracker import Tracker

__all__ = ["ClusterError", "Event", "Influencer", "InputError", "Result", "Settings", "Tracker"]

# Loaded on first use, so that the HTTP API and `--help` never pay for Numba.
_HOMES = {
    "ClusterError": "nfamily.errors",
    "Event": "nfamily.events",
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
