"""Time under a window, with real workers."""

import re
import time

import pytest

from nfamily import Tracker
from tests.support.requirements import require_program
from tests.system.api import Api, run
from tests.worker.deployment import T0, edge, outcome

OPTIONS = ("--window", "1h", "--samples", 8)
DAY = 86_400


def replayed(events):
    return Tracker(window="1h", samples=8).apply(sorted(events, key=lambda event: event["time"]))


def test_backfill_beside_live_events_ends_like_a_replay_with_no_further_event(on_stream):
    old = [edge("archive", number, T0 - DAY + number) for number in range(12)]
    events = [old[0], edge("eve", "fay", T0), *old[1:], edge("gus", "hal", T0 + 20)]
    on_stream.send(events)
    worker = on_stream.start(*OPTIONS)
    result = on_stream.wait_for_read(worker, len(events))
    assert outcome(result) == outcome(replayed(events))
    assert result.edges == 2

    long_ago = T0 - 3 * DAY
    on_stream.send(
        [{"op": op, "node": node, "time": long_ago} for op, node in [("remove_node", "eve"), ("add_node", "i")]]
    )
    result = on_stream.wait_for_read(worker, len(events) + 2)
    assert (result.nodes, result.edges, result.events.late) == (3, 1, 0)


def test_label_that_is_posted_after_a_quiet_window_leaves_the_graph_as_it_was(on_stream):
    on_stream.send([edge("a", "b", T0)])
    worker = on_stream.start("--window", "100ms")
    before = on_stream.wait_for_read(worker, 1)
    time.sleep(0.2)
    on_stream.send([{"op": "update_node", "node": "a", "label": "Ana"}])
    after = on_stream.wait_for_read(worker, 2)
    assert (after.window, after.edges) == (before.window, 1)
    assert after.influencers[0].label == "Ana"


def test_wild_and_timeless_events_leave_history_alone_through_a_checkpoint_and_a_standby(on_stream):
    site, wild = on_stream, edge("wild", "b", T0 + 30 * DAY, p=0.5)
    site.send([edge("a", "b", T0), edge("x", "y", "3000-01-01"), wild, edge("a", "c", T0 + 1)])
    result, log = site.run_until_read(4, *OPTIONS)
    assert (result.edges, result.events.rejected, result.events.late) == (2, 1, 0)
    assert "1 event is far ahead" in log

    first = site.start(*OPTIONS)
    first.wait_for_log("Active for graph")
    second = site.start(*OPTIONS)
    site.send([edge("no", "time")])
    site.wait_for_read(first, 5)
    site.send([edge("a", "d", T0 + 2)])
    before = site.wait_for_read(first, 6)
    assert (before.edges, before.events.late) == (4, 0)
    assert before.window.end.timestamp() < T0 + 600
    second.wait_for_log("Standing by")
    first.kill()
    status = site.wait_for_status(lambda status: f":{second.pid}:" in status.worker and status.detail)
    assert (status.set_aside, "set aside" in status.detail) == (1, True)
    assert outcome(site.wait_for_result(second, lambda result: result.version > before.version)) == outcome(before)

    site.send([later := edge("wild", "c", wild["time"] + 1)])
    assert site.wait_for_read(second, 7).influencers == replayed([wild, later]).influencers
    site.wait_for_status(lambda status: (status.set_aside, status.detail) == (0, None))


@pytest.mark.slow
def test_curl_line_of_the_demo_adds_to_a_historical_window(start_nfamily, tmp_path):
    require_program("curl")
    file = tmp_path / "history.csv"
    file.write_text("source,target,time\n" + "".join(f"eve,fan{number},{T0 + number}\n" for number in range(20)))
    api = Api(start_nfamily("demo", file, "--window", "1h", "--rate", 5, "--port", 0))
    run("sh", "-c", re.search(r"in: +(curl .*)", api.process.log)[1], env={"no_proxy": "*"})
    result = api.result_after(21)
    assert (result["edges"], result["events"]["late"]) == (21, 0)


def test_partition_that_waits_for_a_fast_clock_is_neither_live_nor_fresh(on_stream):
    worker = on_stream.start(*OPTIONS)
    on_stream.wait_for_status(lambda status: status.state == "live")
    soon = time.time() + 6
    on_stream.send([edge("soon", "b", soon), edge("now", "b")])
    status = on_stream.wait_for_status(lambda status: (status.age_seconds or 0) > 2 or status.events.read)
    assert (status.state, status.events.read) == ("catching_up", 0)
    assert "partition 0 waits for the wall clock" in status.detail
    result = on_stream.wait_for_read(worker, 2)
    assert result.edges == 2
    assert result.computed_at.timestamp() >= soon - 0.001
    assert worker.log.count("waits for the wall clock") == 1
    on_stream.wait_for_status(lambda status: status.state == "live" and status.age_seconds < 2)
