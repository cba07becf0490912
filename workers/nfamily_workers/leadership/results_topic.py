"""`--results-topic`: each published result also goes to Kafka, from a thread of its own, so that nothing waits for it.

A key is a graph's name, or `graph/tag`. A tag that stops standing gets a tombstone. Redis has the keys that may still
need one, so that the next leader can make up for it.
"""

import logging
import math
from collections.abc import Callable
from threading import Condition
from time import monotonic

from nfamily.results import Result
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.writer import KafkaWriter
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.leadership.sinks import Publication
from nfamily_workers.monitoring.labels import helper_thread
from nfamily_workers.monitoring.monitor import Monitor

logger = logging.getLogger(__name__)

_MOST_WAITING = 2000  # results; beyond that, or after an erasure, only the newest of each key
_RETRY_SECONDS = 1.0
_CLOSING_SECONDS = 3.0

Keyed = tuple[str, Result]


class ResultsTopic:
    """A `Sink`. `token` gives that of the lease, which changes when it is lost."""

    def __init__(
        self, server: KafkaConnection, topic: str, store: ResultStore, token: Callable[[], str], monitor: Monitor
    ) -> None:
        self._writer, self._topic = KafkaWriter(server, writes_events=False), topic
        self._store, self._token, self._monitor = store, token, monitor
        self._changed = Condition()
        self._tenure = ""  # the token of the last publication
        self._newest: dict[str, Result] = {}  # by key
        self._waiting: list[Keyed] = []
        self._erasures = 0
        self._repeats_at = math.inf
        self._is_closing = False
        self._thread = helper_thread("results", self._keep_sending)
        self._thread.start()

    def publish(self, publication: Publication) -> bool:
        with self._changed:
            if publication.token != self._tenure:
                self._tenure, self._newest, self._waiting = publication.token, {}, []
                # A write of the last leader may yet arrive, and compaction would keep that one. So these go out again.
                self._repeats_at = monotonic() + self._writer.delivery_seconds + _RETRY_SECONDS
            known, graph = self._newest, publication.result.graph
            self._newest = {graph: publication.result} | {f"{graph}/{each.tag}": each for each in publication.tagged}
            self._waiting += [(key, each) for key, each in self._newest.items() if known.get(key) is not each]
            if len(self._waiting) > _MOST_WAITING or publication.erasures != self._erasures:
                self._waiting, self._erasures = list(self._newest.items()), publication.erasures
            self._changed.notify()
        return True

    def close(self) -> None:
        """Waits a little for what has yet to go out. The next leader's first result makes up for the rest."""
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        self._thread.join(_CLOSING_SECONDS)

    def _keep_sending(self) -> None:
        while (results := self._next_results()) is not None:
            try:
                self._send(results)
            except UnavailableError as error:
                self._report(f"cannot write results to topic {self._topic}: {error}")
                with self._changed:
                    self._waiting = list(self._newest.items())
                    if self._changed.wait_for(lambda: self._is_closing, _RETRY_SECONDS):
                        break
            else:
                self._report(None)
        self._writer.close()

    def _next_results(self) -> list[Keyed] | None:
        """Blocks until there are some. None once it is closed."""
        with self._changed:
            while True:
                if self._tenure != self._token():
                    self._newest, self._waiting, self._monitor.results_topic_error = {}, [], None
                if monotonic() >= self._repeats_at:
                    self._waiting, self._repeats_at = self._waiting + list(self._newest.items()), math.inf
                if self._waiting or self._is_closing:
                    results, self._waiting = self._waiting, []
                    return results or None
                self._changed.wait(_RETRY_SECONDS)

    def _send(self, results: list[Keyed]) -> None:
        written = self._store.note_keys({key for key, _ in results})
        with self._changed:
            ended = written.difference(self._newest)
        documents = ((key, result.to_json().encode()) for key, result in results)
        self._writer.put(self._topic, [*documents, *((key, None) for key in sorted(ended))])
        self._store.forget_keys(ended)

    def _report(self, error: str | None) -> None:
        if error and not self._monitor.results_topic_error:
            logger.warning("%s; the ranking goes on, and the newest results will follow", error[0].upper() + error[1:])
        elif self._monitor.results_topic_error and not error:
            logger.info("Results go to topic %s again", self._topic)
        self._monitor.results_topic_error = error
