"""A running service, seen as its users and its operator see it."""

import os
import re
import subprocess
import sysconfig
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from tools.processes import wait_until

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])  # As with .venv activated.
COMPILING = 480  # Seconds. Whichever test comes first on a machine also compiles the kernels.


class Api:
    """The API that `process` serves. Without `url`, it waits until the process says that it is ready, and where."""

    def __init__(self, process, url=None):
        self.process = process
        self.url = url or self._announced()

    def _announced(self):
        found = self.process.wait_until(
            lambda: re.search(r"Ready at (http://[\d.]+:\d+)", self.process.log), "its address", timeout=COMPILING
        )
        return found[1]

    def request(self, method, path, **options):
        return httpx.request(method, self.url + path, timeout=60, trust_env=False, **options)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post_edges(self, *edges, **options):
        events = [{"source": source, "target": target} for source, target in edges]
        return self.request("POST", "/v1/events", json=events, **options)

    def result_when(self, condition, **options):
        def result():
            document = self.get("/v1/influencers", **options).raise_for_status().json()
            return condition(document) and document

        return self.process.wait_until(result, "a result", ignoring=[httpx.HTTPError], timeout=COMPILING)

    def result_after(self, events, **options):
        """The first result that has read at least so many events."""
        return self.result_when(lambda result: result["events"]["read"] >= events, **options)


def run(*command, env=None, **options):
    """The output of a command that must succeed."""
    env = os.environ | {"PATH": PATH} | (env or {})
    finished = subprocess.run(command, capture_output=True, text=True, env=env, **options)
    assert finished.returncode == 0, f"{command}:\n{finished.stdout}{finished.stderr}"
    return finished.stdout.strip()


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def part_of(process, name):
    """The child of `up` that is its worker, api or valkey."""

    def role(child):
        return "valkey" if child.name() == "valkey-server" else child.cmdline()[-1]

    (part,) = [child for child in psutil.Process(process.pid).children() if role(child) == name]
    return part


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until_ended(processes):
    wait_until(lambda: not any(map(is_alive, processes)), "every process to end", timeout=60)


def kill_at_once(processes):
    """As in a crash, none sees another end."""
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                act(process)
