"""A schema registry, and Confluent's framing: a zero byte, a schema's id in four bytes, and then Avro or JSON."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any
from urllib.parse import quote

import fastavro
import httpx
from fastavro.schema import SchemaParseException, UnknownType
from pydantic_core import from_json

from nfamily.errors import InputError
from nfamily.json_text import parse_json
from nfamily.records.decoding import FRAME_BYTES, is_framed, parse_each
from nfamily.records.programs import as_json
from nfamily.transport.errors import UnavailableError

_TIMEOUT_SECONDS = 3
_SCHEMA_NOT_FOUND = 40403  # the registry's own code, which no proxy or wrong path gives
_MOST_READERS = 10_000

Reader = Callable[[bytes], Any]


class Registry:
    """Reads records by the schemas of the registry at `url`. Each schema is fetched once."""

    def __init__(self, url: str) -> None:
        given = registry_url(url)
        # Apart from the address, which httpx logs.
        self._login = (given.username, given.password) if given.userinfo else None
        self._url = given.copy_with(userinfo=b"")
        self._name = f"the schema registry at {self._url.scheme}://{self._url.netloc.decode()}"
        self._readers: dict[int, Reader] = {}

    def parse_each(self, values: Iterable[bytes | None]) -> Iterator[Any]:
        """As `decoding.parse_each`, which takes the values without a frame. Raises `UnavailableError` in an outage."""
        unknown: set[int] = set()  # Asked for again next time, in case they have been registered since.
        for value in values:
            if value is None or not is_framed(value):
                yield from parse_each([value])
                continue
            number = int.from_bytes(value[1:FRAME_BYTES])
            if number not in self._readers and (number in unknown or not self._learn(number)):
                unknown.add(number)
                yield InputError(f"the record names schema {number}, which {self._name} does not have")
                continue
            try:
                yield self._readers[number](value[FRAME_BYTES:])
            except InputError as error:
                yield error

    def _learn(self, number: int) -> bool:
        with httpx.Client(base_url=self._url, auth=self._login, timeout=_TIMEOUT_SECONDS) as client:
            if (document := self._get(client, f"schemas/ids/{number}")) is None:
                return False
            if len(self._readers) >= _MOST_READERS:
                self._readers.clear()
            self._readers[number] = self._reader(client, number, document)
        return True

    def _reader(self, client: httpx.Client, number: int, document: dict[str, Any]) -> Reader:
        kind = document.get("schemaType") or "AVRO"
        if kind == "JSON":
            return parse_json
        if kind != "AVRO":
            return partial(_refuse, f"schema {number} is {str(kind).title()}, but nfamily reads only Avro and JSON")
        try:
            return partial(_read_avro, number, self._avro_schema(client, document, {}, set()))
        except (SchemaParseException, UnknownType, ValueError, LookupError, TypeError, AttributeError) as error:
            return partial(_refuse, f"schema {number} is no valid Avro schema: {error}")

    def _avro_schema(
        self, client: httpx.Client, document: dict[str, Any], named: dict[str, Any], fetched: set[str]
    ) -> Any:
        """`named` gathers the types of the schemas that this one refers to."""
        for reference in document.get("references") or ():
            path = f"subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}?deleted=true"
            if path not in fetched:
                fetched.add(path)
                self._avro_schema(client, self._get(client, path) or {}, named, fetched)
        return fastavro.parse_schema(json.loads(document["schema"], object_hook=_plainly_typed), named)

    def _get(self, client: httpx.Client, path: str) -> dict[str, Any] | None:
        """None only where the registry itself says that it has no such schema."""
        try:
            response = client.get(path)
        except httpx.HTTPError as error:
            raise UnavailableError(f"{self._name} is not available: {error or type(error).__name__}") from None
        try:
            document = response.json()
        except ValueError:
            document = None
        if isinstance(document, dict):
            if response.is_success and isinstance(document.get("schema"), str):
                return document
            if response.status_code == 404 and document.get("error_code") == _SCHEMA_NOT_FOUND:
                return None
        remedy = "" if response.is_server_error else "; check the address and the password in --schema-registry"
        raise UnavailableError(f"{self._name} answered {response.status_code}, and gave no schema{remedy}")


def registry_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or not 0 < (url.port or 80) < 65536:
        raise InputError(
            "--schema-registry must be an address such as http://127.0.0.1:8081 or https://KEY:SECRET@HOST"
        )
    return url


def _plainly_typed(schema: dict[str, Any]) -> dict[str, Any]:
    """Timestamps stay numbers and UUIDs text, so that a wild one in a field that is not used spoils nothing."""
    if schema.get("logicalType") not in ("date", "decimal"):
        schema.pop("logicalType", None)
    return schema


def _read_avro(number: int, schema: Any, payload: bytes) -> Any:
    stream = io.BytesIO(payload)
    try:
        record = fastavro.schemaless_reader(stream, schema, handle_unicode_errors="replace")
        if not stream.read(1):
            return from_json(as_json(record), cache_strings="keys")
    except (EOFError, ValueError, LookupError, ArithmeticError, MemoryError, RecursionError):
        pass
    raise InputError(f"the record does not fit its Avro schema, number {number}")


def _refuse(cause: str, _: bytes) -> Any:
    raise InputError(cause)
