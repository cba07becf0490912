"""`nfamily up` is never half alive, starts again after any kill, and keeps what it acknowledged."""

import random
import signal

import psutil
import pytest

from tests.system.api import descendants, is_alive, kill_at_once, part_of, wait_until_ended


def test_death_of_any_part_ends_the_others_and_loses_nothing(start_up):
    for count, name in enumerate(["valkey", "worker", "api"], 1):
        api = start_up()
        assert api.post_edges(("ana", name)).status_code == 202
        result = api.result_after(count)
        assert (result["edges"], result["events"]["read"]) == (count, count)
        parts = descendants(api.process)
        part_of(api.process, name).kill()
        assert api.process.wait() == 1
        assert f"the {name} process was killed by signal 9" in api.process.log
        wait_until_ended(parts)


def test_parts_end_by_themselves_when_up_alone_is_killed(start_up):
    api = start_up()
    parts = descendants(api.process)
    assert len(parts) >= 3
    api.process.signal(signal.SIGKILL)
    wait_until_ended(parts)


@pytest.mark.slow
def test_up_starts_again_at_once_on_the_same_port_although_the_old_server_was_left_behind(start_up):
    old = start_up()
    assert old.post_edges(("ana", "bo")).status_code == 202
    valkey = part_of(old.process, "valkey")
    kill_at_once([psutil.Process(old.process.pid), *valkey.children()])  # With the shell that would end it.
    old.process.wait()
    assert is_alive(valkey)

    new = start_up("--port", old.url.rpartition(":")[2])
    assert not is_alive(valkey)
    new.post_edges(("ana", "cy"))
    assert new.result_after(2)["edges"] == 2


@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_every_acknowledged_event_counts_once_when_all_processes_are_killed_right_after_a_202(start_up, kills):
    from nfamily import Tracker

    coins = random.Random(kills)
    options = ("--k", 5, "--samples", 16, "--window", "1d", "--checkpoint-every", "1s")
    sent = []

    def post(api):
        edges = [(f"n{coins.randrange(12)}", f"n{coins.randrange(40)}") for _ in range(coins.randint(1, 60))]
        assert api.post_edges(*edges).status_code == 202
        sent.extend(edges)

    for _ in range(kills):
        api = start_up(*options)
        everything = [psutil.Process(api.process.pid), *descendants(api.process)]
        post(api)
        if coins.random() < 0.5:
            api.result_after(len(sent))
        post(api)
        kill_at_once(everything)
        wait_until_ended(everything)

    result = start_up(*options).result_after(len(sent))
    # Frequency weights count occurrences, so an event applied twice would change the gains.
    tracker = Tracker(k=5, samples=16, window="1d")
    undisturbed = tracker.apply({"source": source, "target": target} for source, target in sent).to_dict()
    for name in ("nodes", "edges", "influencers", "events"):
        assert result[name] == undisturbed[name]


@pytest.mark.slow
def test_second_ctrl_c_kills_a_part_that_does_not_stop(start_up):
    api = start_up()
    parts = descendants(api.process)
    part_of(api.process, "worker").suspend()
    api.process.signal(signal.SIGINT)
    api.process.wait_for_log("Waiting for the worker process; Ctrl-C again")
    api.process.signal(signal.SIGINT)
    assert api.process.wait(timeout=20) == 0  # Left alone, it would wait longer than this.
    wait_until_ended(parts)
