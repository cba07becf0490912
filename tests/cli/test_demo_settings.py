"""The demo's own defaults give way to any option that is named."""

from contextlib import nullcontext

import pytest


@pytest.fixture
def settings_of_demo(nfamily, monkeypatch):
    started = []
    monkeypatch.setattr("nfamily_cli.commands.demo.logging_as", lambda *details: nullcontext())
    monkeypatch.setattr("nfamily_cli.running.together.run_service", lambda graphs, *others: started.append(graphs))

    def run(*options, stdin):
        assert nfamily("demo", *options, stdin=stdin).code == 0
        (config,) = [config for graphs in started for config in graphs.configs("redis://127.0.0.1:1")]
        return config.settings

    return run


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], ("forecast", 60_000, None)),
        (["--window", "2m"], ("forecast", 120_000, None)),
        (["--weights", "frequency", "--half-life", "10s"], ("frequency", 60_000, 10_000)),
        (["-"], ("degree", None, None)),
    ],
)
def test_the_generated_stream_runs_through_a_minute_of_forecast_weights(settings_of_demo, options, expected):
    settings = settings_of_demo(*options, stdin="a b\n")
    assert (settings.weights, settings.window_ms, settings.half_life_ms) == expected


def test_the_generated_stream_has_topics(settings_of_demo):
    assert settings_of_demo(stdin="").tags == 5


def test_exclude_takes_a_label_of_the_file(settings_of_demo):
    graph = 'graph [ node [ id 1 label "Ana" ] node [ id 2 ] edge [ source 1 target 2 ] ]'
    assert settings_of_demo("-", "--exclude", "ana", stdin=graph).exclude == {"1"}
