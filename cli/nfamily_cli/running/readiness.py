"""When `up` may say that it is ready."""

import math
from time import monotonic
from typing import Any

import httpx

# A graph that is slow to load, or waits for its topic, holds up the word on the others for no longer than this.
_STRAGGLER_SECONDS = 20


class Readiness:
    def __init__(self, url: str, token: str | None, graphs: list[str]) -> None:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._client = httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=5)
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

    def close(self) -> None:
        self._client.close()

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
