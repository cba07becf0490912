"""The image itself: built from the Dockerfile, and run as its user."""

import os
import shutil

import psutil
import pytest

from tests.support.requirements import require_program, unavailable
from tests.system.api import ROOT, Api, descendants, kill_at_once, run
from tests.system.compose import instruction
from tools.image import Image
from tools.processes import free_port


@pytest.fixture
def image(tmp_path, cleanup):
    for program in ("buildah", "mmdebstrap", "apt-get"):
        require_program(program)
    if os.geteuid():
        unavailable("building the image in a chroot needs root")
    folder = tmp_path / "image"
    folder.mkdir()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)  # Some gigabytes.
    image = Image(folder)
    image.build(ROOT, base=instruction("FROM"))
    return image


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_image_serves_influencers_without_compiling(image, start_process):
    config = image.config
    # A chroot has no network of its own, so the image's 0.0.0.0 would be this machine's.
    inside = image.container({"NFAMILY_HOST": "127.0.0.1", "NFAMILY_PORT": free_port()})
    process = start_process(*inside, *config["Entrypoint"], *config["Cmd"])
    try:
        api = Api(process)
        assert api.post_edges(("ana", "bo"), ("ana", "cy"), ("di", "ed")).status_code == 202
        assert [influencer["node"] for influencer in api.result_after(3)["influencers"][:2]] == ["ana", "di"]
        assert api.request("POST", "/v1/spread", json={"seeds": ["ana"]}).json()["spread"] == 3
        assert api.get("/dashboard/main.js").status_code == api.get("/docs").status_code == 200
        run(*inside, *config["Healthcheck"]["Test"][1:])
        assert "Compiling" not in process.log
        assert run(*inside, "find", "/var/cache/nfamily", "-type", "f") == ""

        parts = [part for part in descendants(process) if part.name() in ("nfamily", "python", "valkey-server")]
        assert {part.uids().real for part in parts} == {10001}
        sockets = [each for part in parts for each in part.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    finally:
        if process.running:
            kill_at_once(descendants(process))  # buildah gives them a session of their own.
