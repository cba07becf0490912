"""The header on each record that nfamily writes. Topics store it, so its meaning never changes.

Its presence says that the record is an event under an event's own names. On the first record of an append to a topic
with several partitions it holds JSON: the topic's identity as `log`, and the other partitions' ends as `after`.
"""

from collections.abc import Container

from pydantic import BaseModel, NonNegativeInt, ValidationError

from nfamily.transport.log import Positions

MARK = "nfamily"


class _Order(BaseModel):
    log: str
    after: dict[NonNegativeInt, NonNegativeInt]


def encode_order(identity: str, ends: Positions) -> bytes:
    return _Order(log=identity, after=ends).model_dump_json().encode() if ends else b""


def decode_order(value: bytes, identities: Container[str]) -> Positions:
    """Empty for a record that was copied from another topic, whose offsets mean nothing here."""
    try:
        order = _Order.model_validate_json(value)
    except ValidationError:
        return {}
    return order.after if order.log in identities else {}
