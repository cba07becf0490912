"""Reading a request's body within the limits, whatever type it claims to have."""

import asyncio
import codecs
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from nfamily.transport.errors import NotTakenError
from nfamily_service import limits


class Bodies:
    """Counts the bodies that are in memory, so that many requests at once cannot exhaust it either."""

    def __init__(self) -> None:
        self._count = 0
        self._bytes = 0

    @asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytes]:
        """The body, which counts until the block ends."""
        if request.headers.get("content-encoding", "identity").lower() != "identity":
            raise HTTPException(415, "the body must not be compressed")
        if (declared := request.headers.get("content-length", "")).isdecimal():
            _check_size(int(declared))
        if self._count >= limits.MAX_POSTS:
            raise NotTakenError(f"the API is busy with {limits.MAX_POSTS} posts, which is its limit")
        received = bytearray()
        self._count += 1
        try:
            await self._receive(request, received)
            yield _checked_values(bytes(received).removeprefix(codecs.BOM_UTF8))
        finally:
            self._count -= 1
            self._bytes -= len(received)

    async def _receive(self, request: Request, received: bytearray) -> None:
        try:
            async with asyncio.timeout(limits.MAX_BODY_SECONDS):
                async for chunk in request.stream():
                    _check_size(len(received) + len(chunk))
                    if self._bytes + len(chunk) > limits.MAX_BYTES_POSTED:
                        limit = limits.MAX_BYTES_POSTED // limits.MIB
                        raise NotTakenError(f"the API is busy with {limit} MiB of posts, which is its limit")
                    received += chunk
                    self._bytes += len(chunk)
        except (TimeoutError, ClientDisconnect):
            cause = f"the body did not arrive within {limits.MAX_BODY_SECONDS:g} seconds"
            raise HTTPException(408, cause, {"Connection": "close"}) from None


def _check_size(size: int) -> None:
    if size > limits.MAX_BODY_BYTES:
        limit = limits.MAX_BODY_BYTES // limits.MIB
        raise HTTPException(413, f"the body is larger than the limit of {limit} MiB; send it in parts")


def _checked_values(body: bytes) -> bytes:
    """Each value but the first follows one of these marks, so counting them needs no parsing."""
    if sum(map(body.count, (b",", b"[", b"{", b"\n", b"\r"))) > limits.MAX_JSON_VALUES:
        raise HTTPException(
            413,
            f"the body has more than the limit of {limits.MAX_JSON_VALUES:,} JSON values "
            "(counted as commas, opening brackets and line ends); send it in parts",
        )
    return body
