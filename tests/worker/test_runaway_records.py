"""Records on which a jq program runs away, in a real worker."""

import json
import sys

import pytest

from tests.records.test_limits import COUNTS_UP, FANS
from tests.system.test_many_graphs import write_config
from tests.worker.deployment import edge

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")


def test_runaway_records_are_dead_letters_and_hold_up_neither_another_graph_nor_a_stop(
    deploy, kafka, graph_name, start_process, tmp_path
):
    fans, loops = (deploy(kafka, 2, graph=f"{graph_name}-{name}") for name in ("fans", "loops"))
    config = write_config(tmp_path / "graphs.toml", {fans.graph: {"jq": FANS}, loops.graph: {"jq": COUNTS_UP}})
    loops.send([{"source": "ana", "n": 1}, *[{"source": "bo"}] * 200])  # Together they would take minutes.
    # These give more than a worker decodes in one turn.
    crowd = [{"source": f"star{number % 7}", "n": 220} for number in range(600)]
    fans.send([*crowd[:300], {"source": "bo", "n": 10**9}])
    fans.send([*crowd[300:], {"n": 5000}], partition=1)  # All outputs of the last are bad.
    fans.post([edge("di", "ed")])
    # Should the limits fail, the shell's own keeps the machine safe.
    guarded = ["sh", "-c", 'ulimit -v 6000000; exec "$@"', "-", sys.executable, "-m", "nfamily_cli"]
    servers = ["--kafka", kafka.address, "--redis", fans.valkey.url, "--data-dir", tmp_path / "data"]
    worker = start_process(*guarded, "worker", "--config", config, *servers, "--samples", 4, "--lease", "2s")

    result = fans.wait_for_read(worker, 600 * 220 + 5002)
    assert (result.edges, result.events.rejected) == (7 * 220 + 1, 5001)
    letter, *of_the_last = sorted(fans.view("dead_letters", 1000), key=lambda letter: letter.partition)
    assert len(of_the_last) == 100
    assert (letter.offset, json.loads(letter.record)["n"], "than the limit of" in letter.error) == (300, 10**9, True)
    assert loops.wait_for_result(worker, lambda result: result.events.rejected).edges == 1
    assert "longer than the limit" in loops.view("dead_letters", 1)[0].error
    assert worker.stop(60) == 0
    assert "No longer the active worker" not in worker.log
    assert loops.checkpointed()[0] > 1
