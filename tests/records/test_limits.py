"""What one record may cost a jq program."""

import json
import signal
import sys

import psutil
import pytest

from nfamily.ingest.records.topics import TopicDecoder
from tests.records.samples import as_value, outcomes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")

FANS = "{source, target: range(.n)}"
COUNTS_UP = "{source, target: (.n | until(. == 3; if . then . + 1 end))}"


@pytest.mark.parametrize(
    ("program", "bad", "cause"),
    [
        (FANS, 110_000, "it gave 110,000 outputs, more than the limit of 100,027"),
        ('{source, target: ("x" * .n | length)}', 10**9, "it needed more memory than the limit of 128 MiB"),
        (COUNTS_UP, None, "it ran for longer than the limit of 2.0 s"),
    ],
    ids=["outputs", "memory", "time"],
)
def test_record_past_a_limit_is_a_bad_row_and_costs_no_other(start_process, tmp_path, program, bad, cause):
    lines = (json.dumps({"source": name, "n": n}) for name, n in (("ana", 1), ("bo2", bad), ("cy", 1)))
    (file := tmp_path / "records.jsonl").write_text("\n".join(lines))
    # Should the limits fail, the shell's own keeps the machine safe.
    guarded = ["sh", "-c", 'ulimit -v 6000000; exec "$@"', "-", sys.executable, "-m", "nfamily_cli"]
    solve = start_process(*guarded, "solve", file, "--jq", program, "--bad-rows", "skip", "--json")
    assert solve.wait(120) == 0
    assert f"line 2: --jq failed on the record: {cause}" in solve.log
    assert json.loads(solve.log[solve.log.index("{") :])["edges"] == 2


def test_limits_grow_with_a_record_that_is_a_whole_file():
    record = as_value({"edges": [[number, number + 1] for number in range(200_000)]})
    rows = TopicDecoder(jq=".edges[] | {source: .[0], target: .[1]}").decode([record]).rows
    assert (len(rows), rows["target"][-1]) == (200_000, "200000")


def test_no_record_is_blamed_for_a_signal_from_outside_and_no_process_outlives_its_program():
    before = set(psutil.Process().children())
    decoder = TopicDecoder(jq=FANS)
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGABRT, signal.SIGKILL, signal.SIGCONT):
        assert list(decoder.decode([as_value({"source": "ana", "n": 1})]).rows["target"]) == ["0"]
        (child,) = set(psutil.Process().children()) - before
        child.send_signal(ending)
    del decoder
    assert not child.is_running()


def test_a_long_run_stops_early_with_no_gap_before_a_post():
    values = [as_value({"source": "ana", "n": 300})] * 600 + [b'{"source":"bo","target":"cy"}']
    decoded = TopicDecoder(jq=FANS).decode(values, [False] * 600 + [True], may_stop=True)
    done = decoded.origins[-1] + 1
    assert 0 < done < 600
    assert decoded.origins.tolist() == [place for place in range(done) for _ in range(300)]
    assert outcomes(*values[-2:], marked=[False, True], jq=FANS)[-2:] == ["ana>299", "bo>cy"]
