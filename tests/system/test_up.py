"""`nfamily up`: its start, its data folder and its clean end."""

import json
import os
import signal
import socket
import stat

import httpx
import psutil
import pytest

from nfamily.errors import InputError
from nfamily_cli.options import Given
from nfamily_cli.running.configs import api_config
from tests.system.api import descendants, part_of, wait_until_ended


def test_ctrl_c_stops_everything_cleanly_and_the_next_start_has_the_graph(start_up, tmp_path):
    api = start_up()
    assert api.post_edges(("ana", "bo"), ("ana", "cy")).status_code == 202
    before = api.result_after(2)
    parts = descendants(api.process)
    with httpx.stream("GET", f"{api.url}/v1/stream", trust_env=False, timeout=60) as open_stream:
        assert open_stream.status_code == 200
        os.killpg(api.process.pid, signal.SIGINT)  # As a terminal does.
        assert api.process.wait() == 0
    wait_until_ended(parts)
    assert "error" not in api.process.log.lower()
    assert any((tmp_path / "data" / "checkpoints" / "default").iterdir())

    api = start_up()
    api.post_edges(("ana", "di"))
    after = api.result_after(3)
    assert (after["edges"], after["events"]["read"], after["influencers"][0]["node"]) == (3, 3, "ana")
    assert after["version"] > before["version"]


def test_embedded_server_is_for_this_user_and_this_up_alone(start_up, start_nfamily, tmp_path):
    api = start_up()
    assert part_of(api.process, "valkey").net_connections("inet") == []
    for path in (tmp_path / "data" / "valkey", tmp_path / "data" / "valkey" / "valkey.sock"):
        assert path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO) == 0
    (listener,) = [each for each in part_of(api.process, "api").net_connections() if each.status == psutil.CONN_LISTEN]
    assert listener.laddr.ip == "127.0.0.1"

    second = start_nfamily("up", "--port", 0)
    assert second.wait() == 1
    assert f"another nfamily (process {api.process.pid}) is using {tmp_path / 'data'}" in second.log
    assert api.post_edges(("ana", "bo")).status_code == 202
    assert api.result_after(1)["edges"] == 1


@pytest.mark.parametrize("folder", ['my "data" 100%25 #1? é', "too long for a socket " * 8], ids=["odd", "long"])
@pytest.mark.slow
def test_data_folder_may_have_any_name(start_up, tmp_path_factory, folder):
    api = start_up("--data-dir", folder, cwd=tmp_path_factory.mktemp("d"))
    assert api.post_edges(("ana", "bo")).status_code == 202
    assert api.result_after(1)["edges"] == 1
    assert api.process.stop() == 0


@pytest.mark.parametrize("command", [["up"], ["serve", "--redis", "unix:///nowhere/valkey.sock"]], ids=["up", "serve"])
def test_port_in_use_is_named(start_nfamily, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = start_nfamily(*command, "--port", port)
        assert process.wait() == 1
    assert f"port {port} of 127.0.0.1: address already in use; choose another --port" in process.log


def test_data_folder_that_cannot_be_made_is_named(start_nfamily, tmp_path):
    (tmp_path / "file").touch()
    process = start_nfamily("up", "--port", 0, "--data-dir", tmp_path / "file" / "data")
    assert process.wait() == 1
    assert "choose another --data-dir" in process.log


def test_topic_without_kafka_is_refused_rather_than_ignored(start_nfamily):
    process = start_nfamily("up", "--port", 0, "--topic", "retweets")
    assert process.wait() == 2
    assert "needs --kafka" in process.log


def test_damaged_embedded_data_is_reported_and_left_as_it_is(start_nfamily, tmp_path):
    manifest = tmp_path / "data" / "valkey" / "appendonlydir" / "appendonly.aof.manifest"
    manifest.parent.mkdir(parents=True)
    manifest.write_text("not a manifest\n")
    process = start_nfamily("up", "--port", 0)
    assert process.wait() == 1
    assert "the valkey process ended" in process.log
    assert "manifest" in process.log
    assert manifest.read_text() == "not a manifest\n"


@pytest.mark.slow
def test_setting_that_the_stored_graph_cannot_serve_ends_up_as_wrong_usage(start_up, start_nfamily):
    api = start_up("--window", "1h")
    api.post_edges(("ana", "bo"))
    api.result_after(1)
    assert api.process.stop() == 0
    longer = start_nfamily("up", "--port", 0, "--window", "2h")
    assert longer.wait() == 2
    assert "window" in longer.log
    assert "Ready" not in longer.log
    assert "Traceback" not in longer.log


def test_listening_beyond_loopback_needs_a_write_token_or_the_flag():
    def configure(**options):  # Both commands do this before they open a socket.
        return api_config(Given(host="0.0.0.0", **options), "unix:///valkey.sock", "default", None)

    for not_enough in ({}, {"read_token": "r"}):
        with pytest.raises(InputError, match=r"--write-token.*--allow-open-writes"):
            configure(**not_enough)
    assert configure(write_token="w").write_token == "w"
    assert configure(allow_open_writes=True).allow_open_writes


def test_json_log_is_all_json_and_no_secret_shows_in_it_or_in_the_process_list(start_up, start_valkey):
    valkey = start_valkey(password="hush-redis")
    secrets = {"NFAMILY_REDIS": valkey.url, "NFAMILY_READ_TOKEN": "hush-read", "NFAMILY_WRITE_TOKEN": "hush-write"}
    api = start_up("--log-format", "json", "--log-level", "debug", env=secrets)
    assert api.post_edges(("ana", "bo")).status_code == 401
    assert api.post_edges(("ana", "bo"), headers={"Authorization": "Bearer hush-write"}).status_code == 202
    assert api.result_after(1, headers={"Authorization": "Bearer hush-read"})["edges"] == 1
    assert [part.cmdline()[-1] for part in descendants(api.process) if "hush" in str(part.cmdline())] == []
    valkey.kill()
    api.process.wait_for_log("is not available")
    assert api.process.stop() == 0

    assert {json.loads(line)["part"] for line in api.process.log.splitlines()} == {"up", "worker", "api"}
    assert "hush" not in api.process.log
