"""On the public streams, `auto` holds its own against counting."""

from statistics import fmean

import pytest

from benchmarks.backtests import BACKTESTS
from nfamily.backtest import backtest
from tests.support.data import dataset


@pytest.mark.slow
def test_auto_reaches_more_than_degree_on_average_and_never_much_less():
    runs = [
        backtest(dataset(name), window=window, horizon=horizon, weights="auto") for name, window, horizon in BACKTESTS
    ]
    for measure in ("direct", "onward"):
        ratios = [run["nfamily"].ratios[measure].overall for run in runs]
        assert fmean(ratios) >= 1.01
        assert min(ratios) >= 0.94
