"""A schema registry, and Confluent's framing: a zero byte, a schema's id in four bytes, and then Avro or JSON."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any
from urllib.parse import quote

import fastavro
import httpx
from fastavro.read import LOGICAL_READERS
from fastavro.schema import SchemaParseException, UnknownType
from pydantic_core import from_json

from nfamily.errors import InputError, quoted
from nfamily.events.json_text import parse_json
from nfamily.ingest.records.decoding import FRAME_BYTES, is_framed, parse_each
from nfamily.ingest.records.programs import as_json
from nfamily.transport.errors import UnavailableError

_TIMEOUT_SECONDS = 3
# The registry's own codes for a subject, a version and a schema, which no proxy or wrong path gives.
_NOT_FOUND = (40401, 40402, 40403)
_WRAPPER = "_nfamily_value"
_MOST_READERS = 10_000

Reader = Callable[[bytes], Any]


class _NotFoundError(Exception):
    """The registry itself says that it has no such thing, which the message names."""


class Registry:
    """Reads records by the schemas of the registry at `url`. Each schema is fetched once.

    With `accept_gap`, a schema that may only be hidden from this user counts as missing.
    """

    def __init__(self, url: str, *, accept_gap: bool = False) -> None:
        given = registry_url(url)
        # Apart from the address, which httpx logs.
        self._login = (given.username, given.password) if given.userinfo else None
        self._url = given.copy_with(userinfo=b"")
        self._name = f"the schema registry at {self._url.scheme}://{self._url.netloc.decode()}"
        self._accept_gap = accept_gap
        self._readers: dict[int, Reader] = {}

    def parse_each(self, values: Iterable[bytes | None]) -> Iterator[Any]:
        """As `decoding.parse_each`, which takes the values without a frame. Raises `UnavailableError` in an outage."""
        missing: dict[int, Reader] = {}  # Asked for again next time, in case they have been registered since.
        for value in values:
            if value is None or not is_framed(value):
                yield from parse_each([value])
                continue
            number = int.from_bytes(value[1:FRAME_BYTES])
            try:
                read = self._readers.get(number) or missing.get(number) or self._learn(number)
            except _NotFoundError as what:
                read = missing[number] = partial(_refuse, f"the record names {what}, which {self._name} does not have")
            try:
                yield read(value[FRAME_BYTES:])
            except InputError as error:
                yield error

    def _learn(self, number: int) -> Reader:
        if len(self._readers) >= _MOST_READERS:
            self._readers.clear()
        with httpx.Client(base_url=self._url, auth=self._login, timeout=_TIMEOUT_SECONDS) as client:
            document = self._schema(client, f"schemas/ids/{number}", f"schema {number}")
            self._readers[number] = self._reader(client, number, document)
        return self._readers[number]

    def _reader(self, client: httpx.Client, number: int, document: dict[str, Any]) -> Reader:
        kind = document.get("schemaType") or "AVRO"
        if kind == "JSON":
            return parse_json
        if kind != "AVRO":
            return partial(_refuse, f"schema {number} is {str(kind).title()}, but nfamily reads only Avro and JSON")
        try:
            return partial(_read_avro, number, self._avro_schema(client, number, document, {}, set()))
        except (SchemaParseException, UnknownType, ValueError, LookupError, TypeError, AttributeError) as error:
            return partial(_refuse, f"schema {number} is no valid Avro schema: {error}")

    def _avro_schema(
        self, client: httpx.Client, number: int, document: dict[str, Any], named: dict[str, Any], fetched: set[str]
    ) -> Any:
        """A record whose one field has this schema. `named` gathers the types of the schemas that it refers to."""
        for reference in document.get("references") or ():
            subject, version = reference["subject"], int(reference["version"])
            path = f"subjects/{quote(subject, safe='')}/versions/{version}?deleted=true"
            if path not in fetched:
                fetched.add(path)
                what = f"schema {number} with its reference to version {version} of {quoted(subject)}"
                self._avro_schema(client, number, self._schema(client, path, what), named, fetched)
        # Only in a record does fastavro keep the named types. Around a union, it changes no byte.
        field = {"name": "value", "type": json.loads(document["schema"], object_hook=_leniently_typed)}
        named.pop(_WRAPPER, None)
        return fastavro.parse_schema({"type": "record", "name": _WRAPPER, "fields": [field]}, named)

    def _schema(self, client: httpx.Client, path: str, what: str) -> dict[str, Any]:
        status, document = self._get(client, path)
        if status == httpx.codes.OK and isinstance(document.get("schema"), str):
            return document
        if status != httpx.codes.NOT_FOUND or document.get("error_code") not in _NOT_FOUND:
            doubt = {401: "the user and the password", 403: "the rights of the user"}.get(status, "the address")
            raise UnavailableError(
                f"{self._name} answered {status}, and gave no schema; check {doubt} in --schema-registry"
            )
        # Karapace gives the very same answer for a schema that the user may not read.
        if self._login and not self._accept_gap and "karapace_version" in self._get(client, "_health")[1]:
            raise UnavailableError(
                f"{self._name} lacks {what}, or hides it from this user. Let the user read its subject, "
                "or pass --accept-gap to reject the records that need it"
            )
        raise _NotFoundError(what)

    def _get(self, client: httpx.Client, path: str) -> tuple[int, dict[str, Any]]:
        """The status, and the answer if it is a JSON object."""
        try:
            response = client.get(path)
        except httpx.HTTPError as error:
            raise UnavailableError(f"{self._name} is not available: {error or type(error).__name__}") from None
        if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
            remedy = "" if response.is_server_error else "; it limits how often it may be asked"
            raise UnavailableError(f"{self._name} answered {response.status_code}, and gave no schema{remedy}")
        try:
            document = response.json()
        except ValueError:
            document = None
        return response.status_code, document if isinstance(document, dict) else {}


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


def _leniently_typed(schema: dict[str, Any]) -> dict[str, Any]:
    """So that a wild value in a field that is not used spoils nothing. Timestamps stay numbers, and UUIDs text."""
    schema.pop("default", None)  # Reading needs none, and registries take some that do not fit their type.
    if (kind := schema.pop("logicalType", None)) in ("date", "decimal"):
        schema["logicalType"] = f"lenient-{kind}"
    return schema


def _read_leniently(read: Callable[..., Any], value: Any, *schemas: Any) -> Any:
    """A value that its logical type cannot hold stays as it was written."""
    try:
        return read(value, *schemas)
    except (ValueError, ArithmeticError, LookupError, TypeError):
        return value


for _type, _kind in (("int", "date"), ("bytes", "decimal"), ("fixed", "decimal")):
    LOGICAL_READERS[f"{_type}-lenient-{_kind}"] = partial(_read_leniently, LOGICAL_READERS[f"{_type}-{_kind}"])


def _read_avro(number: int, schema: Any, payload: bytes) -> Any:
    stream = io.BytesIO(payload)
    try:
        record: Any = fastavro.schemaless_reader(stream, schema, handle_unicode_errors="replace")
        if not stream.read(1):
            return from_json(as_json(record["value"]), cache_strings="keys")
    except (EOFError, ValueError, LookupError, ArithmeticError, MemoryError, RecursionError):
        pass
    raise InputError(f"the record does not fit its Avro schema, number {number}")


def _refuse(cause: str, _: bytes) -> Any:
    raise InputError(cause)
