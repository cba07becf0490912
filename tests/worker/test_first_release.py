"""What release 0.1.0 stored opens whole. That release wrote these fixtures: never write them again.

Both are from `OPTIONS` and the events below. `up` was stopped after `EARLY` and after `MIDDLE`, so that its log is
trimmed, and killed after `LAST`, so that only the log and the steps in Redis hold those. The Kafka worker read `EARLY`
from partition 0 and `MIDDLE` from partition 1.
"""

import tarfile
from contextlib import closing
from pathlib import Path

from xxhash import xxh3_128

from nfamily import Tracker
from nfamily.results import Result
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.kafka.reader import KafkaReader
from nfamily_workers.checkpoints.file import read_bookmark
from tests.system.api import Api
from tests.worker.deployment import T0, edge, outcome

FIXTURES = Path(__file__).with_name("fixtures")
OPTIONS = ("--window", "10m", "--slide", "1m", "--k", 3, "--samples", 16)
EARLY = [
    edge("eve", "fay", T0),
    edge("eve", "gus", T0 + 60, p=0.75),
    {"op": "add_node", "node": "007", "time": T0 + 60},
]
MIDDLE = [edge("fay", "çy", T0 + 120), edge("old", "fay", T0 - 3600), edge("eve", "fay", T0 + 130)]
LAST = [edge("hal", "eve", T0 + 180), edge("eve", "gus", T0 + 181, op="remove_edge")]
EXPIRING_THE_FIRST = edge("ida", "hal", T0 + 600)


def expected(events):
    return outcome(Tracker(window="10m", slide="1m", k=3, samples=16).apply(events))


def test_data_folder_of_up_opens_with_its_history_and_the_events_after_its_checkpoint(start_nfamily, tmp_path):
    with tarfile.open(FIXTURES / "0.1.0-data-folder.tar.gz") as archive:
        archive.extractall(tmp_path / "data", filter="data")
    api, events = Api(start_nfamily("up", "--port", 0, *OPTIONS)), EARLY + MIDDLE + LAST
    api.process.wait_for_log("Active for graph")
    api.request("POST", "/v1/events", json=EXPIRING_THE_FIRST).raise_for_status()
    api.result_after(len(events) + 1)
    assert outcome(Result.from_json(api.get("/v1/influencers").text)) == expected([*events, EXPIRING_THE_FIRST])
    history = api.get("/v1/history").json()["results"]
    assert sorted({result["events"]["read"] for result in history}) == [0, 3, 6, 8, 9]
    assert api.process.stop() == 0


def test_kafka_checkpoint_goes_on_from_its_positions(deploy, kafka):
    site, fixture = deploy(kafka, partitions=2), FIXTURES / "0.1.0-kafka.checkpoint"
    site.send([b"the checkpoint holds this one"] * 3, partition=0)
    site.send([b"and this one"] * 3 + LAST + [EXPIRING_THE_FIRST], partition=1)
    # A topic's id cannot be chosen, so the copy gets the id of this one.
    with closing(KafkaReader(KafkaConnection(kafka.address), site.graph)) as reader:
        identity = reader.extent().identity
    contents = fixture.read_bytes()[:-16].replace(read_bookmark(fixture).log.encode(), identity.encode())
    site.checkpoint_folder.mkdir(parents=True)
    (site.checkpoint_folder / "0000000001.checkpoint").write_bytes(contents + xxh3_128(contents).digest())
    result, _ = site.run_until_read(9, *OPTIONS)
    assert outcome(result) == expected([*EARLY, *MIDDLE, *LAST, EXPIRING_THE_FIRST])
