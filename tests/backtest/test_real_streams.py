"""On the public streams, `forecast` and `auto` reach more than counting."""

from statistics import fmean

import pytest

from benchmarks.backtests import STREAMS, stream
from benchmarks.datasets import DATASETS
from nfamily.backtest import backtest
from tests.support.data import data_file, dataset


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["auto", "forecast"])
def test_it_reaches_more_than_degree_on_average_and_never_much_less(weights):
    runs = [
        backtest(dataset(name), window=window, horizon=horizon, weights=weights)
        for name, window, horizon in STREAMS
        if name in DATASETS
    ]
    for measure in ("direct", "onward"):
        ratios = [run["nfamily"].ratios[measure].overall for run in runs]
        assert fmean(ratios) >= 1.01
        assert min(ratios) >= 0.94


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "least_mean"), [("direct", 1.05), ("onward", 1.03)])
def test_forecast_is_ahead_of_every_way_of_counting_over_all_streams(forecasts, measure, least_mean):
    def mean(method):
        return fmean(run[method].ratios[measure].overall for run in forecasts)

    assert mean("nfamily") >= least_mean
    assert mean("nfamily") > max(mean("decayed_degree"), mean("steady"))


@pytest.fixture(scope="module")
def forecasts():
    data = data_file("streams").parent
    return [
        backtest(stream(name, data), window=window, horizon=horizon, weights="forecast")
        for name, window, horizon in STREAMS
    ]
