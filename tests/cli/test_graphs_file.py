"""`--config`: what a file's graphs get, and how a wrong file is refused."""

from datetime import timedelta
from pathlib import Path

import pytest

from nfamily.host import memory
from nfamily.host.memory import BASE_BYTES
from nfamily_cli.running import jobs, logs
from nfamily_workers.shares import FURTHER_GRAPH_BYTES

REDIS = 'redis = "redis://127.0.0.1:1"\n'


@pytest.fixture
def run_with(nfamily, tmp_path, monkeypatch):
    """Runs `worker` up to where it would start its graphs. Gives the run, and their configurations by name."""
    monkeypatch.setattr(logs, "_install", lambda *_: None)

    def run(text, *arguments):
        started = []
        monkeypatch.setattr(jobs, "work", started.extend)
        (tmp_path / "graphs.toml").write_bytes(text if isinstance(text, bytes) else (REDIS + text).encode())
        outcome = nfamily("worker", "--config", tmp_path / "graphs.toml", *arguments)
        return outcome, {config.graph: config for config in started}

    return run


def test_table_wins_over_flag_over_variable_over_the_top_of_the_file(run_with, monkeypatch):
    text = "k = 1\ntheta = 0.5\nrandom-seed = 1\nsamples = 1\n[graphs.own]\nk = 4\n[graphs.plain]"
    for name in ("K", "SAMPLES", "RANDOM_SEED"):
        monkeypatch.setenv(f"NFAMILY_{name}", "2")
    _, graphs = run_with(text, "--k", 3, "--samples", 3)
    own, plain = graphs["own"].settings, graphs["plain"].settings
    assert (own.k, plain.k, own.samples, own.random_seed, own.theta) == (4, 3, 3, 2, 0.5)


@pytest.mark.parametrize(
    ("name", "form"), [("username", "{}"), ("token_url", "http://127.0.0.1:1/{}"), ("settings", "client.id={}")]
)
def test_kafka_option_comes_from_the_file_its_variable_or_its_flag(run_with, monkeypatch, name, form):
    top = {"username": "ana", "password": "secret", name: form.format("file")}
    text = 'kafka = "127.0.0.1:1"\n' + "".join(f'kafka_{key} = "{value}"\n' for key, value in top.items())

    def in_use(*flags):
        return getattr(run_with(text + "[graphs.a]", *flags)[1]["a"].connections.kafka, name)

    assert in_use() == form.format("file")
    monkeypatch.setenv(f"NFAMILY_KAFKA_{name.upper()}", form.format("variable"))
    assert in_use() == form.format("variable")
    assert in_use(f"--kafka-{name.replace('_', '-')}", form.format("flag")) == form.format("flag")


def test_each_graph_gets_the_defaults_that_follow_from_its_own_options(run_with):
    _, graphs = run_with("""
        half-life = "10m"
        reverse = true
        lease = "3s"
        port = 8080
        [graphs.hour]
        window = "1h"
        [graphs."v1.all"]
        half_life = ""
        reverse = false
        lease = ""
    """)
    hour, whole = graphs["hour"], graphs["v1.all"]
    assert (hour.settings.weights, hour.settings.slide, hour.settings.reverse) == ("frequency", timedelta(0, 60), True)
    assert (whole.settings.weights, whole.settings.half_life, whole.settings.reverse) == ("degree", None, False)
    assert (hour.lease.seconds, whole.lease.seconds) == (3, 6)


def test_paths_are_relative_to_the_file_and_lists_keep_their_ids_whole(run_with, tmp_path):
    (tmp_path / "bots.txt").write_text("bot1\nbot2\n")
    (tmp_path / "likes.jq").write_text(".like")
    _, graphs = run_with("""
        data-dir = "state"
        exclude = "@bots.txt"
        kafka = ["127.0.0.1:1", "127.0.0.1:2"]
        [graphs.a]
        jq = "@likes.jq"
        start = 2026-03-01T12:00:00Z
        [graphs.b]
        exclude = ["@ana", "x, \\"y\\"", 7]
    """)
    a, b = graphs.values()
    assert (a.data_dir, a.jq.strip(), a.settings.exclude) == (tmp_path / "state", ".like", {"bot1", "bot2"})
    assert (a.start, a.connections.kafka.servers) == ("2026-03-01T12:00:00+00:00", "127.0.0.1:1,127.0.0.1:2")
    assert (b.jq, b.settings.exclude) == (None, {"@ana", 'x, "y"', "7"})


@pytest.mark.parametrize("by_container", [False, True])
def test_graphs_together_keep_the_limit_with_the_program_counted_once(run_with, monkeypatch, by_container):
    if by_container:
        monkeypatch.setattr(memory, "container_limit", lambda: 1_000_000_000)
    tables = '[graphs.a]\n[graphs.large]\nmax-memory = "700MB"\n[graphs.b]'
    _, graphs = run_with(tables, "--max-memory", "2GB" if by_container else "1GB")
    a, large, b = (config.settings.max_memory for config in graphs.values())
    assert (a, large) == (b, 700_000_000)
    assert 0 <= 1_000_000_000 - (a + large + b - 2 * BASE_BYTES + 2 * FURTHER_GRAPH_BYTES) < 2


def test_example_file_is_accepted(run_with):
    _, graphs = run_with((Path(__file__).parents[2] / "examples" / "graphs.toml").read_text())
    assert list(graphs) == ["last-hour", "last-week", "all-time"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[graphs.a]\nwindwo = '1h'", "graphs.a.windwo is no option; did you mean window?"),
        ("max-memroy = '1GB'\n[graphs.a]", "max-memroy is no option; did you mean max-memory?"),
        ("[graph.a]", "graph is no option; did you mean graphs?"),
        ("[retweets]\nk = 1", "a graph's table is [graphs.NAME]"),
        ("config = 'other.toml'\n[graphs.a]", "config is no option"),
        ("[graphs.a]\nport = 1", "graphs.a.port cannot differ by graph"),
        ("[graphs.a]\nkafka = 'h:1'", "graphs.a.kafka cannot differ by graph"),
        ("[graphs.a]\nkafka-token-url = 'x'", "graphs.a.kafka-token-url cannot differ by graph"),
        ("[graphs.a]\nkafka-settings = 'x'", "graphs.a.kafka-settings cannot differ by graph"),
        ("[graphs.a]\ndata-dir = 'x'", "graphs.a.data-dir cannot differ by graph"),
        ("kafka-token-url = 123456\n[graphs.a]", "kafka-token-url is a number, but must be text"),
        ("[graphs.a]\ngraph = 'b'", "graphs.a.graph is not needed"),
        ("graph = 'b'\n[graphs.a]", "graph is 'b', but must be one of those in"),
        ("[graphs.a]\nwindow = 60", "graphs.a.window is a number, but must be text with a unit"),
        ("[graphs.a]\nreverse = 'yes'", "graphs.a.reverse is text, but must be true or false"),
        ("[graphs.a]\nk = true", "graphs.a.k is true or false, but must be a number"),
        ("[graphs.a]\nexclude = [[1]]", "graphs.a.exclude holds a list"),
        ("write-token = 123456\n[graphs.a]", "write-token is a number, but must be text"),
        ("port = 70000\n[graphs.a]", "port is 70000, but must be a whole number from 0 to 65535"),
        ("[graphs.a]\nhalf-life = '1h'\nhalf_life = '2h'", "graphs.a.half_life is given twice"),
        ("[graphs.a]\n[graphs.b]\nk = 0", "graph b: k must be greater than or equal to 1"),
        ("[graphs.a]\nlease = 'soon'", "graph a: --lease is 'soon'"),
        ("[graphs.a]\njq = '@none.jq'", "graph a: --jq names the file"),
        ("[graphs.a]\ntopic = 't'", "graph a: --topic names a Kafka topic, so it needs --kafka"),
        ("max-memory = 'much'\n[graphs.a]", "max-memory: could not parse"),
        ("max-memory = '1GB'\n[graphs.a]\nmax-memory = '1GB'\n[graphs.b]", "max-memory of a, the graphs need 1,038 MB"),
        ("[graphs.'a b']", "graph is 'a b', but must be up to 100 letters"),
        ("[graphs.v1.all]", 'needs quotes: [graphs."v1.all"]'),
        ("[graphs]\nk = 1", "graphs.k is a number, but must be a graph's table"),
        ("[[graphs]]\nk = 1", "a table for each graph"),
        ("k = 1", "a table for each graph"),
        ("[graphs.a]\nwindow = 1h\n", "(at line 3, column 11); text goes in quotes"),
        ("[graphs.a]\n[graphs.a]\n", "line 3"),
        ("[graphs.a]\nwindow = '1h", "line 3"),
        ("[graphs.a]".encode("utf-16"), "it is not UTF-8"),
    ],
)
def test_wrong_file_is_refused_with_the_key_and_the_cause(run_with, caplog, text, cause):
    run, graphs = run_with(text)
    said = run.err + caplog.text
    assert (run.code, graphs) == (2, {})
    assert "graphs.toml" in said
    assert cause in said
    assert "123456" not in said


def test_worker_refuses_a_graph_beside_the_file_which_it_would_not_run_alone(run_with, caplog):
    run, graphs = run_with("[graphs.a]\n[graphs.b]", "--graph", "a")
    assert (run.code, graphs) == (2, {})
    assert "a worker runs every graph in" in caplog.text
