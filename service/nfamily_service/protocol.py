"""uvicorn's fast HTTP protocol, with the limit that it lacks: it would buffer a request's headers without end."""

import json

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from nfamily_service.limits import MAX_HEAD_BYTES, MIB

_ERROR = json.dumps({"error": f"the address and headers are larger than the limit of {MAX_HEAD_BYTES // MIB} MiB"})
_REFUSAL = (
    "HTTP/1.1 431 Request Header Fields Too Large\r\nConnection: close\r\n"
    f"Content-Type: application/json\r\nContent-Length: {len(_ERROR)}\r\n\r\n{_ERROR}"
).encode()


class BoundedProtocol(HttpToolsProtocol):
    """Give it to uvicorn as `http`."""

    _head_bytes: int | None = None  # None outside a request's head

    def on_message_begin(self) -> None:
        self._head_bytes = 0
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._head_bytes is not None:
            self._head_bytes += len(data)
            if self._head_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
                self.transport.write(_REFUSAL)
                self.transport.close()
