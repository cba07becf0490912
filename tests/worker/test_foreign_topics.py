"""Topics that hold others' records, read by a real worker."""

import json
import random
import shutil
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path

import pytest
from confluent_kafka.schema_registry.avro import AvroSerializer

from tests.records.samples import NOON, as_value, change, commit, post
from tests.support.jetstream import jetstream
from tests.support.registry import CONTEXT, avro_record, schema_registry
from tests.worker.deployment import edge

BRIDGE = Path(__file__).parents[2] / "examples" / "bluesky_to_kafka.py"
SHARES = 'select(.kind != "view") | {op, source: .author, target: .readers[], time: .at}'
NFAMILY = [sys.executable, "-m", "nfamily_cli"]


def counts(result):
    return {kind: count for kind, count in asdict(result.events).items() if count}


def random_records(generator, *, mapped):
    """In time order, with copies, bad records and, if `mapped`, records of no event and of many."""
    records = []
    for number in range(1200):
        author, *readers = (generator.randrange(25) + 2**60 for _ in range(generator.choice([1, 2, 2, 3, 9])))
        op, at = generator.choice(["add_edge"] * 5 + ["remove_edge"]), NOON + number // 3
        if mapped:
            kind = generator.choice(["share", "view"])
            record = {"id": number, "kind": kind, "op": op, "author": author, "readers": readers, "at": at * 10**6}
        else:
            record = {"id": number, "op": op, "source": author, "target": readers[0] if readers else None, "time": at}
        oddities = [b"{", {"id": f"odd {number}", "readers": 7}, *records[-3:]]
        records += [record, generator.choice(oddities)] if generator.random() < 0.2 else [record]
    return list(map(as_value, records))


@pytest.mark.parametrize(
    "options",
    [
        ["--jq", SHARES, "--dedupe", "id", "--window", "5m"],
        pytest.param([], marks=pytest.mark.slow),
        pytest.param(["--jq", SHARES], marks=pytest.mark.slow),
        pytest.param(["--dedupe", "id", "--window", "5m"], marks=pytest.mark.slow),
    ],
    ids=["mapped and deduped", "plain", "mapped", "deduped"],
)
def test_file_pipe_and_topic_give_the_same_graph_and_counts_whenever_the_worker_is_killed(on_kafka, tmp_path, options):
    generator = random.Random(len(options))
    records = random_records(generator, mapped="--jq" in options)
    options = [*options, "--weights", "frequency", "--samples", "16", "--k", "25"]
    lines = [record + b"\n" for record in records]
    (tmp_path / "records").write_bytes(b"".join(lines))
    solved = subprocess.run([*NFAMILY, "solve", tmp_path / "records", "--json", *options], capture_output=True)
    assert solved.returncode == 0, solved.stderr

    def outcome(document):
        return {name: document[name] for name in ("window", "nodes", "edges", "influencers", "events")}

    expected = outcome(json.loads(solved.stdout))
    assert expected["edges"] > 100
    assert min(expected["events"]["rejected"], expected["events"]["ignored"]) > 0
    assert (expected["events"]["filtered"] > 0) == ("--jq" in options)
    assert (expected["events"]["duplicates"] > 0) == ("--dedupe" in options)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*NFAMILY, "replay", "-", "--json", *options], **pipes) as replay:
        replay.stdin.write(b"".join(lines[:50]) + lines[50][:7])
        replay.stdin.flush()
        assert json.loads(replay.stdout.readline())["events"]["read"]  # So it is read as a stream.
        replayed = replay.communicate(b"".join(lines[50:])[7:])[0]
    assert outcome(json.loads(replayed.splitlines()[-1])) == expected

    # Each cut falls just before a copy, whose original is then known only from the checkpoint or the log.
    cuts = sorted(generator.sample([at for at in range(99, len(records)) if records[at] in records[at - 3 : at]], 2))
    for start, end in zip([0, *cuts], [*cuts, len(records)], strict=True):
        worker = on_kafka.start(*options, "--checkpoint-every", "100ms" if start == 0 else "1h", lease="1s")
        on_kafka.send(records[start:end])
        if start == 0:
            worker.wait_until(lambda end=end: on_kafka.checkpointed() == {0: end}, "a checkpoint")
            checkpointed = on_kafka.result().events.read
        elif end < len(records):
            on_kafka.wait_for_result(worker, lambda result, read=checkpointed: result.events.read > read)
        else:
            result = on_kafka.wait_for_read(worker, expected["events"]["read"])
        worker.kill()
    assert outcome(result.to_dict()) == expected


def test_posts_pass_by_the_options_and_only_a_failure_is_a_dead_letter(on_kafka, tmp_path):
    (program := tmp_path / "own.jq").write_text("select(.kind != 3) | {by: .target, to: (.source + 1)}")
    options = ["--jq", f"@{program}", "--fields", "source=by,target=to", "--dedupe", "target"]
    on_kafka.send([edge(1, "ana"), edge(5, "ana"), edge(1, "bo", kind=3), None, edge("text", "cy")])
    on_kafka.post([edge("di", "ana"), edge("di", "ana")])
    result, log = on_kafka.run_until_read(7, *options)
    assert log.count("--jq does not apply to them") == 1
    assert counts(result) == {"read": 7, "rejected": 1, "filtered": 2, "duplicates": 1}
    assert (result.seeds[0], result.spread) == ("di", 3)
    assert on_kafka.redis.xlen(on_kafka.keys.dead_letters) == 1

    program.write_text("{by: .source, to: .target}")
    assert on_kafka.start(*options).wait(60) == 2
    assert "was read with --jq 'select(.kind != 3)" in on_kafka.view("status").detail


def test_without_kafka_every_record_is_a_post_and_the_worker_says_so(on_stream):
    on_stream.post([edge("ana", "bo"), edge("ana", "cy")])
    result, log = on_stream.run_until_read(2, "--fields", "source=target,target=source", "--dedupe", "source")
    assert (result.seeds[0], result.edges) == ("ana", 2)
    assert "--fields or --dedupe has no effect here" in log


@pytest.mark.parametrize(
    ("start", "read"), [("latest", 0), ("30m", 1), pytest.param("2020-01-01", 3, marks=pytest.mark.slow)]
)
def test_start_says_where_a_new_graph_begins_and_nothing_after_that(deploy, kafka, start, read):
    site, now = deploy(kafka, partitions=2), int(time.time() * 1000)
    for partition, minutes_ago in ((0, 120), (1, 60), (0, 1)):
        site.send([edge("old", minutes_ago)], partition, timestamp_ms=now - minutes_ago * 60_000)
    site.run_until_read(read, "--start", start)
    if start == "latest":
        site.send([edge("new", "bo")], 1)
        shutil.rmtree(site.checkpoint_folder)
        assert site.run_until_read(1, "--start", start)[0].seeds[0] == "new"


@pytest.mark.slow
def test_worker_that_began_elsewhere_takes_the_origin_of_the_one_that_published_first(on_kafka, tmp_path):
    site = on_kafka
    site.run_until_read(0, "--start", "latest")
    site.send([edge("ana", "bo")])
    # As if it had looked for a result just before the first was published.
    prelude = """
from nfamily_workers import worker
first_bookmark = worker.first_bookmark
worker.first_bookmark = lambda reader, published, *more, **named: first_bookmark(reader, None, *more, **named)
"""
    worker = site.start("--start", "latest", data_dir=tmp_path / "other", prelude=prelude)
    assert site.wait_for_read(worker, 1).edges == 1


def test_registry_that_is_down_makes_the_worker_wait_and_costs_no_record(deploy, kafka):
    site = deploy(kafka, partitions=2)
    with schema_registry() as registry:
        row = json.loads(avro_record("Row", followee="string", follower="string"))
        schema = avro_record("Envelope", before=["null", row], after=["null", "shop.Row"], op="string")
        serialize = AvroSerializer(registry.client, schema)
        site.send([change("c", after="cy di")], 0)
        changes = [change("r", after="ana bo"), change("c", after="ana cy"), change("d", "ana bo")]
        site.send([*(serialize(each, CONTEXT) for each in changes), None], 1)
        registry.failure = 503
        options = ["--preset", "debezium", "--fields", "source=followee,target=follower"]
        worker = site.start(*options, "--schema-registry", registry.url)
        site.wait_for_status(lambda status: status.state == "waiting" and "schema registry" in status.detail)
        registry.failure = None
        result = site.wait_for_read(worker, 5)
    assert (counts(result), result.edges, result.seeds[0]) == ({"read": 5, "filtered": 1}, 2, "ana")
    site.wait_for_status(lambda status: status.state == "live")


def test_changes_on_postgresqls_defaults_are_dead_letters_that_name_the_remedy(on_kafka):
    def row(number, followee, follower):
        return {"id": number, "followee": followee, "follower": follower}

    inserts = [change("c") | {"after": row(number, 7, number)} for number in (1, 2)]
    on_kafka.send([*inserts, change("d") | {"before": row(1, 0, 0)}, None, change("u") | {"after": row(2, 8, 2)}])
    options = ["--preset", "debezium", "--fields", "source=followee,target=follower"]
    result = on_kafka.wait_for_result(on_kafka.start(*options), lambda result: result.edges == 3)
    assert (result.events.rejected, result.events.filtered) == (2, 1)
    letters = on_kafka.redis.xrange(on_kafka.keys.dead_letters)
    assert ["REPLICA IDENTITY FULL" in str(letter) for letter in letters] == [True, True]


def test_bridge_goes_on_from_its_cursor_and_dedupe_drops_what_comes_twice(on_kafka, start_process, tmp_path):
    def like(second):
        return commit(f"fan {second}", "feed.like", second=second, subject=post("ana"))

    with jetstream() as server:
        server.add([like(10)])
        command = (sys.executable, BRIDGE, f"{server.url}/subscribe", on_kafka.kafka.address, on_kafka.topic)
        bridge = start_process(*command, cwd=tmp_path, env={"no_proxy": "*"})
        worker = on_kafka.start("--preset", "bluesky", "--dedupe", "did,commit.cid")
        on_kafka.wait_for_read(worker, 1)
        bridge.wait_until(lambda: list(tmp_path.glob("*.cursor")), "a cursor")
        server.hang_up()
        on_kafka.wait_for_read(worker, 2)
        bridge.kill()
        server.add([like(20)])
        start_process(*command, cwd=tmp_path, env={"no_proxy": "*"})
        result = on_kafka.wait_for_read(worker, 4)
    assert (counts(result), result.edges) == ({"read": 4, "duplicates": 2}, 2)
    assert server.cursors == [0, *[like(7)["time_us"]] * 2]
