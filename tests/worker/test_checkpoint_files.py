import json
import struct
from pathlib import Path

import numpy as np
import pytest
from xxhash import xxh3_128

from nfamily import Event, InputError, Settings, Tracker
from nfamily.ingest.records.rows import to_batch
from nfamily_workers.checkpoints.file import Checkpoint, DamagedCheckpointError, encode_checkpoint, read_checkpoint
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.reading.progress import Bookmark
from nfamily_workers.reading.timekeeping import StreamTime, Timekeeper
from tests.worker.deployment import T0, edge, outcome

# Written once by format 1 from the events below. Never write it again: every later version must open these bytes.
FORMAT_1 = Path(__file__).with_name("fixtures") / "format-1.checkpoint"
FORMAT_2 = FORMAT_1.with_name("format-2.checkpoint")  # The same, with the additions that its test names.
SETTINGS = Settings(k=3, window="10m", slide="1m", samples=16)
EVENTS = [
    edge("gone", "bo", T0 - 900),
    edge("ana", "bo", T0),
    edge("ana", "bo", T0 + 60),
    edge("bo", "çy", T0 + 120, p=0.75),
    edge("old", "bo", T0 - 3600),
    edge("di", "di", T0 + 120),
    {"op": "add_node", "node": "007", "time": T0 + 180},
]


def checkpoint_at(position, events=EVENTS):
    tracker = Tracker(SETTINGS)
    tracker.apply(events)
    bookmark = Bookmark(log="a log", origin={0: 0, 1: 0}, positions={0: position, 1: 2})
    return Checkpoint(bookmark, 41, tracker.snapshot())


def test_format_1_opens_and_goes_on_like_a_tracker_that_never_stopped():
    checkpoint = read_checkpoint(FORMAT_1)
    assert checkpoint[:2] == checkpoint_at(5)[:2]
    restored, running = Tracker.restore(checkpoint.snapshot, SETTINGS), Tracker(SETTINGS)
    assert (restored.result.nodes, restored.result.edges) == (4, 2)
    assert outcome(restored.result) == outcome(running.apply(EVENTS))
    expiring_one_occurrence = edge("ed", "ana", T0 + 600)
    assert outcome(restored.apply(expiring_one_occurrence)) == outcome(running.apply(expiring_one_occurrence))


def test_format_2_opens_in_the_pieces_that_three_shards_wrote():
    checkpoint, running = read_checkpoint(FORMAT_1.with_name("format-2-pieces.checkpoint")), Tracker(SETTINGS)
    assert checkpoint.snapshot.ids == []
    restored = Tracker.restore(checkpoint.snapshot, SETTINGS)
    profiles = [{"node": "ana", "label": "Ana"}, {"node": "bo", "eligible": False}]
    running.apply([*EVENTS, *(profile | {"op": "update_node", "time": T0} for profile in profiles)])
    assert restored.result.influencers == running.result.influencers
    expiring_one_occurrence = edge("ed", "ana", T0 + 600)
    assert outcome(restored.apply(expiring_one_occurrence)) == outcome(running.apply(expiring_one_occurrence))


def test_format_2_opens_with_its_landmarks_clock_options_and_events_set_aside():
    checkpoint = read_checkpoint(FORMAT_2)
    assert (checkpoint.bookmark.landmarks, checkpoint.decoding) == ({0: (4, 7)}, {"--fields": "source=by"})
    assert outcome(Tracker.restore(checkpoint.snapshot, SETTINGS).result) == outcome(Tracker(SETTINGS).apply(EVENTS))
    timekeeper = Timekeeper(SETTINGS, stored=StreamTime(**checkpoint.state["time"]))
    assert timekeeper.lead == -5000
    assert list(to_batch(timekeeper.aside, np.arange(2))) == [
        Event(source="wild", target="çy", time=T0 + 9000),
        Event(op="update_edge", source="ana", target="bo", p=0.5, time=T0 + 8000),
    ]


@pytest.mark.parametrize("events", [[], EVENTS])
def test_checkpoint_reads_back_the_same(tmp_path, events):
    folder, written = CheckpointFolder(tmp_path), checkpoint_at(5, events)
    folder.save(written)
    assert b"".join(encode_checkpoint(folder.load())) == b"".join(encode_checkpoint(written))


def test_every_cut_and_every_flipped_byte_is_noticed(tmp_path):
    sound, path = FORMAT_1.read_bytes(), tmp_path / "copy"
    for at in range(len(sound)):
        for damaged in (sound[:at], sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(DamagedCheckpointError):
                read_checkpoint(path)


def test_newer_format_is_refused_and_left_alone(tmp_path):
    contents = b"nfamily checkpoint\n" + struct.pack("<I", 4) + b"whatever it may hold"
    path = tmp_path / "0000000001.checkpoint"
    path.write_bytes(contents + xxh3_128(contents).digest())
    with pytest.raises(InputError, match=r"format 4.*upgrade"):
        CheckpointFolder(tmp_path).load()
    assert path.exists()


def test_log_may_be_trimmed_only_behind_the_older_of_two_checkpoints(tmp_path):
    folder, trim_points = CheckpointFolder(tmp_path), []
    for position in (5, 6, 9, 8):
        folder.save(checkpoint_at(position))
        trim_points.append(folder.oldest() and folder.oldest().positions[0])
    assert trim_points == [None, 5, 6, 8]
    assert len(list(tmp_path.iterdir())) == 2


def test_write_that_fails_halfway_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    folder = CheckpointFolder(tmp_path)
    folder.save(checkpoint_at(5))
    before = list(tmp_path.iterdir())

    def disk_is_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_is_full)
    with pytest.raises(OSError, match="No space"):
        folder.save(checkpoint_at(6))
    assert list(tmp_path.iterdir()) == before
    assert folder.load().bookmark.positions[0] == 5


def test_state_of_stages_reads_back_apart_from_the_graph(tmp_path):
    folder, plain = CheckpointFolder(tmp_path), checkpoint_at(5)
    like_the_graphs = next(iter(plain.snapshot.arrays))
    arrays = {"seen": np.array([7, 2**63], np.uint64), like_the_graphs: np.eye(2)}
    folder.save(plain._replace(state={**arrays, "scores": {"ana": [1, 0.5]}}))
    loaded = folder.load()
    np.testing.assert_equal(loaded.state, {**arrays, "scores": {"ana": [1, 0.5]}})
    np.testing.assert_equal(loaded.snapshot.arrays, plain.snapshot.arrays)


def test_format_2_is_written_as_it_was():
    checkpoint = read_checkpoint(FORMAT_2)
    seen = np.array([7, 2**63], np.uint64)
    written = b"".join(
        encode_checkpoint(checkpoint._replace(state={"time": StreamTime(**checkpoint.state["time"]), "seen": seen}))
    )
    expected = header_of(FORMAT_2.read_bytes())
    expected["arrays"]["seen"] = ["<u8", [2]]
    assert header_of(written) == expected


def header_of(contents):
    start = len(b"nfamily checkpoint\n") + 8
    return json.loads(contents[start : start + int.from_bytes(contents[start - 4 : start], "little")])
