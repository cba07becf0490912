"""The whole service as one command: the embedded server if need be, the worker and the API, a process each."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

import httpx

from nfamily.settings import Settings
from nfamily_cli.options import KafkaOptions
from nfamily_cli.running.embedded import embedded_valkey
from nfamily_cli.running.folder import claim_folder
from nfamily_cli.running.jobs import serve_api, work
from nfamily_cli.running.listening import listen, local_url
from nfamily_cli.running.logs import LogOptions
from nfamily_cli.running.options import ApiOptions, TopicOptions, WorkerOptions
from nfamily_cli.running.supervisor import Supervisor

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Service:
    """What the command line said. Without `redis`, the embedded server takes its place."""

    settings: Settings
    redis: str | None
    kafka: KafkaOptions
    worker: WorkerOptions
    api: ApiOptions
    logs: LogOptions
    topic: str | None = None
    reading: TopicOptions = field(default_factory=TopicOptions)

    def run(self, feed: Callable[[str], None] | None = None, pipe: int | None = None) -> None:
        """Block until a signal or a failure. `feed` gets the API's address, in one more process, once it is ready.

        That process inherits the descriptor `pipe`, on which the first event may be long in coming.
        """
        folder = self.worker.folder
        with ExitStack() as stack:
            valkey = stack.enter_context(embedded_valkey(folder))
            redis = self.redis or valkey.url
            worker = self.worker.config(redis, self.kafka, self.settings, self.topic, self.reading)
            api = self.api.config(redis, self.kafka, self.settings.graph, self.topic)
            if not (self.redis or api.connections.kafka):
                api = replace(api, log_folder=folder)

            folder_lock = stack.enter_context(claim_folder(folder, end_leftovers=valkey.shut_down))
            listener = stack.enter_context(listen(self.api.host, self.api.port))
            url = local_url(listener)
            parts = stack.enter_context(Supervisor(self.logs, folder_lock))
            logger.info("Keeping data in %s", folder)
            if not self.redis:
                parts.adopt("valkey", valkey.start(folder_lock), valkey.last_words, partial(valkey.tend, folder_lock))
                parts.wait_until(valkey.answers)
            parts.start("worker", partial(work, worker))
            parts.start("api", partial(serve_api, api, listener.fileno()), [listener.fileno()])
            listener.close()  # Or the port would go on taking connections after the API has stopped.

            with httpx.Client(base_url=url, trust_env=False, timeout=1) as client:
                parts.wait_until(partial(self._is_ready, client, events=0), pause=0.2)
                if feed:
                    os.environ["no_proxy"] = "*"  # The feed inherits it: no proxy reaches this machine's loopback.
                    parts.start("feed", partial(feed, url), [] if pipe is None else [pipe])
                    parts.wait_until(partial(self._is_ready, client, events=int(pipe is None)), pause=0.2)
            self._announce(url)
            parts.wait()

    def _is_ready(self, client: httpx.Client, events: int) -> bool:
        """Whether a worker is at work and has read so many events. A result alone may be one of the last run."""
        headers = {"Authorization": f"Bearer {self.api.read_token}"} if self.api.read_token else {}
        try:
            response = client.get("/v1/graphs", params={"graph": self.settings.graph}, headers=headers)
        except httpx.TransportError:
            return False
        return response.is_success and any(
            graph["state"] in ("live", "catching_up")
            and graph["version"] is not None
            and graph["events"]["read"] >= events
            for graph in response.json()["graphs"]
        )

    def _announce(self, url: str) -> None:
        if self.logs.json:
            logger.info("Ready at %s", url, extra={"url": url})
            return
        read, write = (
            f' -H "Authorization: Bearer ${name}"' if token else ""
            for name, token in (("READ_TOKEN", self.api.read_token), ("WRITE_TOKEN", self.api.write_token))
        )
        event = """-H 'Content-Type: application/json' -d '{"source": "ana", "target": "bo"}'"""
        lines = [
            f"\nReady at {url} (the dashboard). Ctrl-C stops.",
            f"  in:   curl {url}/v1/events{write} {event}",
            f"  out:  curl {url}/v1/influencers{read}\n",
        ]
        print("\n".join(lines), flush=True)
