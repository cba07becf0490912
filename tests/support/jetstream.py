"""A local stand-in for Bluesky's Jetstream: it sends what it has from the client's cursor on, and stays open."""

import json
import time
from contextlib import contextmanager, suppress
from threading import Thread
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.protocol import State
from websockets.sync.server import serve


class Jetstream:
    def __init__(self):
        self.url, self.cursors = None, []
        self._messages, self._connections = [], []

    def add(self, messages):
        self._messages += messages

    def hang_up(self):
        while self._connections:
            self._connections.pop().close()

    def handle(self, connection):
        cursor = int(parse_qs(urlsplit(connection.request.path).query).get("cursor", [0])[0])
        self.cursors.append(cursor)
        self._connections.append(connection)
        sent = 0
        with suppress(ConnectionClosed):
            while connection.state is State.OPEN:
                for message in self._messages[sent:]:
                    sent += 1
                    if message["time_us"] >= cursor:
                        connection.send(json.dumps(message))
                time.sleep(0.02)


@contextmanager
def jetstream():
    stream = Jetstream()
    with serve(stream.handle, "127.0.0.1", 0) as server:
        stream.url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield stream
        finally:
            stream.hang_up()
