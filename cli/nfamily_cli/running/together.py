"""The whole service as one command: the embedded server if need be, the worker and the API, a process each."""

import logging
import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

import httpx

from nfamily_cli.running.configs import Graphs, api_config, data_folder
from nfamily_cli.running.embedded import embedded_valkey
from nfamily_cli.running.folder import claim_folder
from nfamily_cli.running.jobs import listen, local_url, serve_api, work
from nfamily_cli.running.logs import LogOptions
from nfamily_cli.running.supervisor import Supervisor
from nfamily_service.config import ApiConfig

logger = logging.getLogger(__name__)

# A graph that is slow to load, or waits for its topic, holds up the word on the others for no longer than this.
_STRAGGLER_SECONDS = 20


def run_service(
    graphs: Graphs,
    redis: str | None,
    logs: LogOptions,
    feed: Callable[[str], None] | None = None,
    pipe: int | None = None,
) -> None:
    """Block until a signal or a failure. Without `redis`, the embedded server takes its place.

    `feed` gets the API's address, in one more process, once it is ready. That process inherits the descriptor `pipe`,
    on which the first event may be long in coming.
    """
    folder = data_folder(graphs.given.get("data_dir"))
    with ExitStack() as stack:
        valkey = stack.enter_context(embedded_valkey(folder))
        server = redis or valkey.url
        first, *others = configs = graphs.configs(server)
        api = api_config(graphs.given, server, first.graph, first.topic)
        api = replace(api, other_graphs={other.graph: other.topic for other in others})
        if not (redis or api.connections.kafka):
            api = replace(api, log_folder=folder)

        folder_lock = stack.enter_context(claim_folder(folder, end_leftovers=valkey.shut_down))
        listener = stack.enter_context(listen(api.host, api.port))
        url = local_url(listener)
        parts = stack.enter_context(Supervisor(logs, folder_lock))
        logger.info("Keeping data in %s", folder)
        if not redis:
            parts.adopt("valkey", valkey.start(folder_lock), valkey.last_words, partial(valkey.tend, folder_lock))
            parts.wait_until(valkey.answers)
        parts.start("worker", partial(work, configs))
        parts.start("api", partial(serve_api, api, listener.fileno()), [listener.fileno()])
        listener.close()  # Or the port would go on taking connections after the API has stopped.

        names = [config.graph for config in configs]
        headers = {"Authorization": f"Bearer {api.read_token}"} if api.read_token else {}
        with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=5) as client:
            readiness = _Readiness(client, names)
            parts.wait_until(readiness.holds, pause=0.2)
            if feed:
                os.environ["no_proxy"] = "*"  # The feed inherits it: no proxy reaches this machine's loopback.
                parts.start("feed", partial(feed, url), [] if pipe is None else [pipe])
                parts.wait_until(partial(readiness.holds, events=int(pipe is None)), pause=0.2)
        if logs.json:
            logger.info("Ready at %s", url, extra={"url": url})
        else:
            _announce(api, url, names if graphs.file else [])
        parts.wait_until(lambda: False, pause=0.1)


def _announce(api: ApiConfig, url: str, graphs: list[str]) -> None:
    """`graphs` are those of `--config`."""
    read, write = (
        f' -H "Authorization: Bearer ${name}"' if token else ""
        for name, token in (("READ_TOKEN", api.read_token), ("WRITE_TOKEN", api.write_token))
    )
    event = """-H 'Content-Type: application/json' -d '{"source": "ana", "target": "bo"}'"""
    address = f"'{url}/v1/{{}}?graph={graphs[0]}'" if graphs else f"{url}/v1/{{}}"
    lines = [
        f"\nReady at {url} (the dashboard). Ctrl-C stops.",
        *[f"  graphs: {', '.join(graphs)}"] * bool(graphs),
        f"  in:   curl {address.format('events')}{write} {event}",
        f"  out:  curl {address.format('influencers')}{read}\n",
    ]
    print("\n".join(lines), flush=True)


class _Readiness:
    """When `up` may say that it is ready."""

    def __init__(self, client: httpx.Client, graphs: list[str]) -> None:
        self._client = client
        self._graphs = set(graphs)
        self._started_at, self._first_at = monotonic(), math.inf

    def holds(self, events: int = 0) -> bool:
        """Whether some graph is at work and has read so many events, and the others are too, or have failed."""
        statuses = self._statuses()
        at_work = sum(
            status["state"] in ("live", "catching_up")
            and status["version"] is not None
            and status["events"]["read"] >= events
            for status in statuses
        )
        if not at_work:
            return False
        self._first_at = min(self._first_at, monotonic())
        failed = sum(status["state"] == "failed" for status in statuses)
        return at_work + failed == len(self._graphs) or monotonic() - self._first_at > _STRAGGLER_SECONDS

    def _statuses(self) -> list[dict[str, Any]]:
        """Only those of this run: Redis still has the last one's."""
        running_for = monotonic() - self._started_at
        try:
            response = self._client.get("/v1/graphs")
        except httpx.TransportError:
            return []
        return [
            status
            for status in (response.json()["graphs"] if response.is_success else ())
            if status["graph"] in self._graphs and (status["heartbeat_age_seconds"] or 0) < running_for
        ]
