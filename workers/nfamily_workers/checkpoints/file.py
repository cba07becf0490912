"""A checkpoint as bytes.

    "nfamily checkpoint\\n"
    format                  4 bytes, little-endian
    length of the header    4 bytes, little-endian
    header                  JSON
    ids                     a JSON array
    arrays                  raw and little-endian, in the header's order
    further pieces          each: the length of its header in 4 bytes, that header, ids and arrays
    checksum                XXH3-128 of all the above

Every format keeps the first two parts and the last, so that a newer file is told from a damaged one. Format 2
adds the stream's time and the decoding options to the header; a reader of format 1 would lose the events set aside.
It also adds the further pieces, in which a cluster's graph is written and read without ever being whole in memory.
Format 3 is the same with `erased` in the snapshot's header. It is written only once somebody is, because a reader that
did not know of them would let them back in.

The stages' state is stored as further members of the header, and as further arrays.
"""

import math
import struct
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from types import MappingProxyType
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from pydantic import BaseModel
from pydantic_core import from_json, to_json
from xxhash import xxh3_128

from nfamily.engine.pieces import Piece
from nfamily.engine.snapshots import Snapshot
from nfamily.errors import InputError
from nfamily_workers.reading.progress import Bookmark

FORMAT = 3
PARTIAL = ".partial"  # the suffix of a file that is being written
_MAGIC = b"nfamily checkpoint\n"
_PREAMBLE = struct.Struct(f"<{len(_MAGIC)}sII")
_PIECE_LENGTH = struct.Struct("<I")
_CHECKSUM_SIZE = 16
_STAGE_PREFIX = "stage."  # tells a stage's array from the snapshot's
_UNPREFIXED = "seen"  # Version 0.2.0 named it so.

# By name: a NumPy array, or anything that pydantic can write, which comes back as JSON values.
State = Mapping[str, Any]


class DamagedCheckpointError(Exception):
    """The file is not what was written."""


class Checkpoint(NamedTuple):
    bookmark: Bookmark
    version: int  # the highest that the graph's results had reached
    snapshot: Snapshot
    decoding: dict[str, str] | None = None  # as in `WorkerConfig`; format 1 does not say
    state: State = MappingProxyType({})  # of all stages


class _PieceHeader(BaseModel):
    ids_size: int
    arrays: dict[str, tuple[str, list[int]]]  # type and shape


class _Header(_PieceHeader, extra="allow"):
    bookmark: Bookmark
    version: int
    snapshot: dict[str, Any]
    decoding: dict[str, str] | None = None


def encode_checkpoint(checkpoint: Checkpoint) -> Iterator[bytes | memoryview]:
    """The file's parts, in order."""
    checksum = xxh3_128()
    for part in _parts(checkpoint):
        checksum.update(part)
        yield part
    yield checksum.digest()


def _parts(checkpoint: Checkpoint) -> Iterator[bytes | memoryview]:
    snapshot, members, arrays = checkpoint.snapshot, {}, {}
    for name, value in checkpoint.state.items():
        if isinstance(value, np.ndarray):
            arrays[name if name == _UNPREFIXED else _STAGE_PREFIX + name] = value
        else:
            members[name] = value
    sizes, contents = _encode_piece(Piece(snapshot.ids, snapshot.arrays | arrays))
    header = to_json(
        _Header(
            bookmark=checkpoint.bookmark,
            version=checkpoint.version,
            snapshot=snapshot.header,
            decoding=checkpoint.decoding,
            **dict(sizes),
            **members,
        )
    )
    yield from (_PREAMBLE.pack(_MAGIC, FORMAT if "erased" in snapshot.header else 2, len(header)), header, *contents)
    for sizes, contents in map(_encode_piece, snapshot.further):
        header = to_json(sizes)
        yield from (_PIECE_LENGTH.pack(len(header)), header, *contents)


def _encode_piece(piece: Piece) -> tuple[_PieceHeader, list[bytes | memoryview]]:
    ids = to_json(piece.ids)
    arrays = {name: np.asarray(array, array.dtype.newbyteorder("<"), "C") for name, array in piece.arrays.items()}
    shapes = {name: (array.dtype.str, list(array.shape)) for name, array in arrays.items()}
    contents = (array.reshape(-1).view(np.uint8).data for array in arrays.values())
    return _PieceHeader(ids_size=len(ids), arrays=shapes), [ids, *contents]


def read_checkpoint(path: Path) -> Checkpoint:
    """Raises `DamagedCheckpointError`, or `InputError` for a sound file of a newer format.

    Further pieces are read when they are asked for, and only once.
    """
    with path.open("rb") as file:
        size = path.stat().st_size
        _verify(file, size)
        header = _read_header(file, path)
        ids, arrays = _read_piece(file, header)
        start, end = file.tell(), size - _CHECKSUM_SIZE
    of_stages = [name for name in arrays if name == _UNPREFIXED or name.startswith(_STAGE_PREFIX)]
    state = (header.model_extra or {}) | {name.removeprefix(_STAGE_PREFIX): arrays.pop(name) for name in of_stages}
    snapshot = Snapshot(header.snapshot, ids, arrays, _read_further(path, start, end) if start < end else ())
    return Checkpoint(header.bookmark, header.version, snapshot, header.decoding, state)


def _read_further(path: Path, start: int, end: int) -> Iterator[Piece]:
    with path.open("rb") as file:
        file.seek(start)
        while file.tell() < end:
            (length,) = _PIECE_LENGTH.unpack(file.read(_PIECE_LENGTH.size))
            yield _read_piece(file, _PieceHeader.model_validate_json(file.read(length)))


def _read_piece(file: BinaryIO, header: _PieceHeader) -> Piece:
    ids = from_json(file.read(header.ids_size), cache_strings=False)
    arrays = {
        name: np.fromfile(file, np.dtype(kind), math.prod(shape)).reshape(shape)
        for name, (kind, shape) in header.arrays.items()
    }
    return Piece(ids, arrays)


def read_bookmark(path: Path) -> Bookmark | None:
    """A quick look that does not verify the file. None if it is gone or plainly unreadable."""
    try:
        with path.open("rb") as file:
            return _read_header(file, path).bookmark
    except (OSError, ValueError, struct.error):
        return None


def may_hold_any(path: Path, entries: Set[str]) -> bool:
    """Whether a file, even a damaged or unfinished one, may hold somebody whom these entries erase."""
    try:
        with path.open("rb") as file:
            if path.suffix == PARTIAL and file.read(len(_MAGIC)) != _MAGIC:
                return False
            file.seek(0)
            return not entries <= set(_read_header(file, path).snapshot.get("erased", ()))
    except FileNotFoundError:
        return False
    except (OSError, ValueError, struct.error):
        return True


def _verify(file: BinaryIO, size: int) -> None:
    checksum = xxh3_128()
    left = size - _CHECKSUM_SIZE
    while left > 0 and (block := file.read(min(left, 2**20))):
        checksum.update(block)
        left -= len(block)
    if size < _PREAMBLE.size + _CHECKSUM_SIZE or file.read() != checksum.digest():
        raise DamagedCheckpointError("its checksum does not match")
    file.seek(0)


def _read_header(file: BinaryIO, path: Path) -> _Header:
    _, file_format, length = _PREAMBLE.unpack(file.read(_PREAMBLE.size))
    if not 1 <= file_format <= FORMAT:
        raise InputError(
            f"{path} has checkpoint format {file_format}, but this nfamily reads up to {FORMAT}; "
            "upgrade it, or restore a checkpoint from before the upgrade"
        )
    return _Header.model_validate_json(file.read(min(length, path.stat().st_size)))
