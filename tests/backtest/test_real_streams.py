"""On the public streams, `forecast` and `auto` reach more than counting."""

from statistics import fmean

import pytest

from benchmarks.backtests import STREAMS
from benchmarks.datasets import DATASETS
from nfamily.backtest import backtest
from tests.support.data import dataset


@pytest.mark.slow
@pytest.mark.parametrize(("weights", "least_mean"), [("auto", 1.01), ("forecast", 1.03)])
def test_it_reaches_more_than_degree_on_average_and_never_much_less(weights, least_mean):
    runs = [
        backtest(dataset(name), window=window, horizon=horizon, weights=weights)
        for name, window, horizon in STREAMS
        if name in DATASETS
    ]
    for measure in ("direct", "onward"):
        ratios = [run["nfamily"].ratios[measure].overall for run in runs]
        assert fmean(ratios) >= least_mean
        assert min(ratios) >= 0.94
