"""`--kafka-settings`, under Kafka's own names. Those on which order, durability or memory depend are not offered."""

import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, ValidationError

from nfamily.errors import InputError, quoted

USUAL_PATIENCE_SECONDS = 5

_EXTENSION = re.compile("extension_([A-Za-z]+)")  # as in a JAAS configuration
# A piece with no name of its own belongs to the value before it, as a second scope does.
_SEPARATOR = re.compile(r"[,\s]+(?=[\w.-]+\s*=)")


class ClientSettings(BaseModel):
    """Fields have kafka-python's names. None leaves one to kafka-python."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, alias_generator=lambda name: name.replace("_", ".")
    )

    client_id: str = "nfamily"
    client_rack: str | None = None
    compression_type: Literal["gzip", "snappy", "lz4", "zstd"] | None = None
    connections_max_idle_ms: PositiveInt = 540_000
    max_request_size: PositiveInt | None = None
    metadata_max_age_ms: PositiveInt | None = None
    reconnect_backoff_max_ms: PositiveInt = 1000
    request_timeout_ms: int = Field(5000, ge=1000, le=120_000)
    # A request that any broker can answer must not wait long for a hung one. The limit doubles with each failure.
    socket_connection_setup_timeout_ms: int = Field(2000, ge=1000, le=120_000)
    sasl_oauthbearer_scope: str | None = None
    extensions: dict[str, str] = {}

    @property
    def patience_seconds(self) -> float:
        """How long one step may take. The limits of whole appends grow with it."""
        return max(
            self.request_timeout_ms / 1000, self.socket_connection_setup_timeout_ms / 1000, USUAL_PATIENCE_SECONDS
        )

    def options_for(self, client_type: Any) -> dict[str, Any]:
        """Those that this kind of kafka-python client takes."""
        return self.model_dump(include=set(client_type.DEFAULT_CONFIG), exclude_none=True)


def parse_settings(text: str | None) -> ClientSettings:
    """From `NAME=VALUE`s, with commas between. No error repeats a value, in case it is a secret."""
    names = [field.alias for name, field in ClientSettings.model_fields.items() if name != "extensions"]
    given, extensions = {}, {}
    for item in filter(None, _SEPARATOR.split((text or "").strip(", \n"))):
        name, has_value, value = map(str.strip, item.partition("="))
        if not (has_value and value and value.isprintable()):
            raise InputError("--kafka-settings must be NAME=VALUE, or several with commas")
        if extension := _EXTENSION.fullmatch(name):
            extensions[extension[1]] = value
        elif name in names:
            given[name] = value
        else:
            raise InputError(
                f"--kafka-settings has {quoted(name)}, but takes only {', '.join(map(str, names))} and extension_NAME"
            )
    try:
        settings = ClientSettings.model_validate({**given, "extensions": extensions})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"in --kafka-settings, {fault['loc'][0]} {fault['msg'].removeprefix('Input ')}") from None
    if settings.connections_max_idle_ms <= settings.request_timeout_ms:
        raise InputError(
            "in --kafka-settings, connections.max.idle.ms should be greater than request.timeout.ms, "
            f"which is {settings.request_timeout_ms}"
        )
    return settings
