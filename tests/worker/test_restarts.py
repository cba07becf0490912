"""Checkpoints and restarts, with real worker processes."""

import shutil

import pytest

from nfamily import Tracker
from tests.worker.deployment import T0, chain, edge, outcome

EXACT = ("--samples", 8)


def expected(events, **settings):
    return outcome(Tracker(samples=8, **settings).apply(events))


def test_stream_is_trimmed_behind_checkpoints_and_a_truncated_one_falls_back(on_stream):
    for end in (10, 20):
        on_stream.send(chain(end - 10, end))
        on_stream.run_until_read(end, *EXACT)
    older, newer = on_stream.checkpoints()
    newer.write_bytes(newer.read_bytes()[:-40])
    on_stream.send(chain(20, 30))
    result, log = on_stream.run_until_read(30, *EXACT)
    assert f"{newer} is damaged" in log
    assert outcome(result) == expected(chain(0, 30))
    assert newer.with_suffix(".damaged").exists()
    assert on_stream.redis.xlen(on_stream.keys.events) == 2, "all after the older checkpoint stays"

    for checkpoint in (older, on_stream.checkpoints()[-1]):
        checkpoint.write_bytes(b"")
    worker = on_stream.start()
    assert worker.wait() == 1
    assert "offsets 0 to 9 of partition 0" in worker.log


def test_failed_checkpoint_write_shows_and_costs_neither_events_nor_the_log(on_stream):
    on_stream.checkpoint_folder.parent.mkdir(parents=True)
    on_stream.checkpoint_folder.write_text("a file where the folder should be")
    worker = on_stream.start("--checkpoint-every", "100ms")
    on_stream.send(chain(0, 10))
    on_stream.wait_for_status(lambda status: "cannot write a checkpoint" in (status.checkpoint_error or ""))
    on_stream.send(chain(10, 20))
    on_stream.wait_for_read(worker, 20)
    assert on_stream.redis.xlen(on_stream.keys.events) == 2
    on_stream.checkpoint_folder.unlink()
    on_stream.wait_for_status(lambda status: status.checkpoint_error is None)
    assert on_stream.checkpoints()


def test_other_settings_reuse_the_stored_graph_or_are_refused_with_nothing_deleted(on_stream):
    events = [edge(number % 5, number, T0 + number) for number in range(5, 40)]
    on_stream.send(events)
    on_stream.run_until_read(35, "--window", "1h")
    before = {path: path.read_bytes() for path in on_stream.checkpoints()}
    for options, way_forward in ((["2h"], "use --window 1h"), (["1h", "--reverse"], "drop --reverse")):
        worker = on_stream.start("--window", *options)
        assert worker.wait() == 2
        assert way_forward in worker.log
        assert way_forward in on_stream.view("status").detail
    assert {path: path.read_bytes() for path in on_stream.checkpoints()} == before

    on_stream.redis.delete(on_stream.keys.events)  # Only the checkpoint can serve now.
    result, _ = on_stream.run_until_read(35, "--window", "1h", "--k", 2, "--random-seed", 7, *EXACT)
    assert outcome(result) == expected(events, window="1h", k=2, random_seed=7)


def test_restart_repeats_the_order_in_which_partitions_were_first_read(deploy, kafka):
    site = deploy(kafka, partitions=2)
    options = ("--window", "1m", *EXACT)
    worker = site.start(*options)
    first = [edge("a", "b", T0 + 600), edge("a", "c", T0 + 601)]
    stragglers = [edge("late", "b", T0), {"op": "remove_node", "node": "c", "time": T0 + 599}]
    site.send(first, partition=0)
    site.wait_for_read(worker, 2)
    site.send(stragglers, partition=1)
    site.wait_for_read(worker, 4)
    worker.kill()
    assert not site.checkpoints()
    result, _ = site.run_until_read(4, *options)
    # By time alone, the stragglers would come first: none would be late, and c would stay.
    assert outcome(result) == expected(first + stragglers, window="1m")
    assert (result.events.late, result.edges) == (1, 1)


def test_nothing_goes_back_after_a_crash_an_emptied_redis_and_an_older_checkpoint(on_kafka, tmp_path):
    on_kafka.send(chain(0, 5))
    on_kafka.run_until_read(5)
    worker = on_kafka.start()
    padding = "x" * 400_000  # So that catching up takes several fetches.
    for count in range(6, 14):
        on_kafka.send([edge(count, "z", padding=padding)])
        last = on_kafka.wait_for_read(worker, count)
    worker.kill()
    on_kafka.redis.flushall()
    on_kafka.run_until_read(13, "--slide", "1ms")
    first = on_kafka.history()[0]
    assert first.version > last.version
    assert first.events.read == 13

    shutil.rmtree(on_kafka.checkpoint_folder)
    on_kafka.run_until_read(13, "--slide", "1ms")
    assert {result.events.read for result in on_kafka.history()} == {13}


@pytest.mark.slow
def test_changed_fields_are_refused_with_ways_forward_that_work(on_kafka):
    site = on_kafka
    site.send([{"by": "eve", "to": reader} for reader in ("fay", "gus")])
    assert site.run_until_read(2, "--fields", "source=bye,target=to")[0].edges == 0
    worker = site.start("--fields", "target=to, source=by")
    assert worker.wait(60) == 2
    for words in ("read with --fields source=bye,target=to", "move the graph's checkpoints away", "--accept-gap"):
        assert words in site.view("status").detail
    shutil.move(site.checkpoint_folder, site.checkpoint_folder.with_name("moved away"))
    result, _ = site.run_until_read(2, "--fields", "target=to, source=by")
    assert (result.seeds[0], result.edges) == ("eve", 2)

    assert site.run_until_read(2, "--fields", "source=from,target=to", "--accept-gap")[0].edges == 2
    site.send([{"from": "eve", "to": "hal"}])
    assert site.run_until_read(3, "--fields", "target=to,source=from")[0].edges == 3


def test_labels_and_eligibility_outlast_the_log_that_brought_them(on_stream):
    updates = [{"op": "update_node", "node": "a", "eligible": False}, {"op": "update_node", "node": "b", "label": "Bo"}]
    on_stream.send(updates)
    on_stream.run_until_read(2, "--window", "1h")
    on_stream.send([edge("a", "b", p=1), edge("b", "c", p=1)])
    result, log = on_stream.run_until_read(4, "--window", "1h")
    assert "Restored 0 nodes" in log
    assert [(seed.node, seed.label) for seed in result.influencers] == [("b", "Bo"), ("c", None)]
