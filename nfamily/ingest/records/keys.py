"""`--dedupe FIELD,FIELD`: the key of a record, from the values of one field or several."""

import logging
from collections.abc import Sequence
from typing import Any

from nfamily.errors import quoted
from nfamily.ingest.records.duplicates import NO_KEY, SAME_KEY, key_of
from nfamily.ingest.records.fields import look_up

logger = logging.getLogger("nfamily")


def parts_of(dedupe: str) -> list[str]:
    """The fields, unless the input has one whose name is the whole text."""
    return [part.strip() for part in dedupe.split(",") if part.strip()] or [dedupe]


def joint_key(keys: Sequence[int]) -> int:
    """One part's key is the whole one, as checkpoints have it. A key that lacks a part is none."""
    return keys[0] if len(keys) == 1 else key_of(list(keys)) if all(keys) else NO_KEY


class Keys:
    """Each part is the record's own value; failing that, each output's."""

    def __init__(self, dedupe: str) -> None:
        self._whole, self._parts = dedupe, parts_of(dedupe)
        self._has_warned = False
        if dedupe in ("commit.cid", "payload.cid"):
            logger.warning(
                "--dedupe %s drops other people's likes, as on Bluesky a CID does not depend on who acted; give "
                "--dedupe %s,%s. A worker with a checkpoint takes the change with --accept-gap",
                dedupe,
                "did" if dedupe == "commit.cid" else "payload.did",
                dedupe,
            )

    def of(self, record: Any, outputs: list[Any]) -> list[int]:
        """A key for each output."""
        if key := key_of(look_up(record, self._whole)):
            return [key] + [SAME_KEY] * (len(outputs) - 1)
        if self._parts != [self._whole] and any(look_up(each, self._whole) is not None for each in (record, *outputs)):
            return self._by(record, outputs, [self._whole])
        return self._by(record, outputs, self._parts)

    def _by(self, record: Any, outputs: list[Any], parts: list[str]) -> list[int]:
        own = [key_of(look_up(record, part)) for part in parts]
        if all(own):
            return [joint_key(own)] + [SAME_KEY] * (len(outputs) - 1)
        found = [
            [key or key_of(look_up(output, part)) for key, part in zip(own, parts, strict=True)] for output in outputs
        ]
        if not self._has_warned and NO_KEY in found[0] and isinstance(outputs[0], dict):
            self._has_warned, lacking = True, quoted(parts[found[0].index(NO_KEY)])
            logger.warning("A record has no %s, which --dedupe names; such records are never dropped", lacking)
        keys = list(map(joint_key, found))
        return [SAME_KEY if key and key == before else key for key, before in zip(keys, [NO_KEY, *keys], strict=False)]
