"""The demo's own defaults give way to any option that is named."""

from contextlib import nullcontext

import pytest


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], ("auto", 60_000, None)),
        (["--window", "2m"], ("auto", 120_000, None)),
        (["--weights", "frequency", "--half-life", "10s"], ("frequency", 60_000, 10_000)),
        (["-"], ("degree", None, None)),
    ],
)
def test_the_generated_stream_runs_through_a_minute_of_auto_weights(nfamily, monkeypatch, options, expected):
    started = []
    monkeypatch.setattr("nfamily_cli.commands.demo.logging_as", lambda *details: nullcontext())
    monkeypatch.setattr("nfamily_cli.running.together.run_service", lambda graphs, *others: started.append(graphs))
    assert nfamily("demo", *options, stdin="a b\n").code == 0
    chosen = [config.settings for graphs in started for config in graphs.configs("redis://127.0.0.1:1")]
    assert [(settings.weights, settings.window_ms, settings.half_life_ms) for settings in chosen] == [expected]
