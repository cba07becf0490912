"""Do the seeds hold up? Choose them at several times in a log's past, and count whom they really reached next."""

from nfamily.backtest.api import backtest
from nfamily.backtest.report import Backtest

__all__ = ["Backtest", "backtest"]
