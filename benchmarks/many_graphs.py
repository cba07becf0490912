"""What each further graph costs in one `up`."""

import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import psutil

from benchmarks.datasets import load
from benchmarks.measuring import Row
from tools.processes import nfamily_process

COUNTS = (1, 20)
EVENTS, EVENTS_A_POST = 2000, 200
IDLE_SECONDS = 3


def many_graphs(data: Path) -> Iterator[Row]:
    """Each graph gets its own stretch of CollegeMsg, at the default settings, and answers a question."""
    one, many = (_measure(count, data) for count in COUNTS)
    yield one
    figures = ("worker, MB", "all of up, MB", "worker's peak, MB")
    yield many | {f"each further one: {name}": (many[name] - one[name]) / (COUNTS[1] - COUNTS[0]) for name in figures}


def _measure(count: int, data: Path) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "graphs.toml").write_text("".join(f"[graphs.g{number}]\n" for number in range(count)))
        options = ("--config", folder / "graphs.toml", "--data-dir", folder, "--port", 0)
        with nfamily_process("up", *options, log_path=folder / "log") as up:
            url = up.wait_until(lambda: re.search(r"Ready at (http://[\d.:]+)", up.log), "its address")[1]
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as api:
                edges = _fill(api, count, data)
            parts = psutil.Process(up.pid).children(recursive=True)
            (worker,) = [part for part in parts if part.cmdline()[-1] == "worker"]
            worker.cpu_percent()
            time.sleep(IDLE_SECONDS)
            peak = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[0]) * 1024
            row = {
                "graphs": count,
                "edges each": edges / count,
                "worker, MB": worker.memory_info().rss / 1e6,
                "worker's peak, MB": peak / 1e6,
                "all of up, MB": sum(part.memory_info().rss for part in [psutil.Process(up.pid), *parts]) / 1e6,
                "threads": worker.num_threads(),
                "connections": len(worker.net_connections("unix")),
                "idle, % of a core": worker.cpu_percent(),
            }
            up.stop()
            return row


def _fill(api: httpx.Client, count: int, data: Path) -> int:
    """Returns the edges of all graphs."""
    log, positions, edges = load("collegemsg", data), {}, 0
    for start in range(0, EVENTS, EVENTS_A_POST):
        for number in range(count):
            part = log[number * EVENTS + start : number * EVENTS + start + EVENTS_A_POST]
            events = [
                {"source": log.ids[u], "target": log.ids[v]} for u, v in zip(part.source, part.target, strict=True)
            ]
            receipt = api.post("/v1/events", params={"graph": f"g{number}"}, json=events).raise_for_status()
            positions[f"g{number}"] = receipt.json()["position"]
    for graph, position in positions.items():
        result = api.get("/v1/influencers", params={"graph": graph, "after": position}).raise_for_status().json()
        api.get("/v1/reach", params={"graph": graph, "node": result["influencers"][0]["node"]}).raise_for_status()
        edges += result["edges"]
    return edges
