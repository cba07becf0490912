"""From a path to the bytes inside it. Compression and archives are known by their first bytes, not by names."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.limits import check_unpacked
from nfamily.ingest.files.paths import BESIDE_THE_DATA

_DEEPEST = 4
_PIECE_BYTES = 4 << 20
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def read_bytes(path: str, name: str) -> bytes:
    """The content of `path`, or of standard input for `-`. Messages call it `name`."""
    try:
        return sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {(error.strerror or str(error)).lower()}") from None


def unpack(data: bytes, name: str) -> bytes:
    """What is inside any compression and archive. A workbook stays whole."""
    size = len(data)
    for _ in range(_DEEPEST):
        packed = io.BytesIO(data)
        with damage_explained(name):
            if (content := _open(data, packed, name)) is None:
                return data
            unpacked = io.BytesIO()
            while piece := content.read(_PIECE_BYTES):
                unpacked.write(piece)
                check_unpacked(unpacked.tell(), min(packed.tell(), size), name)
        data = unpacked.getvalue()
    raise InputError(f"{name} is an archive of archives; unpack it first")


@contextmanager
def damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{name} cannot be unpacked: it is cut short or damaged") from None


def is_workbook(data: bytes) -> bool:
    """For what `unpack` returned, in which no other zip archive is left."""
    return data.startswith((*_ZIP, b"\xd0\xcf\x11\xe0"))


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:4096]


def decompressed(beginning: bytes, packed: IO[bytes]) -> io.BufferedIOBase | None:
    """The content, if it begins as a compressed file does."""
    if beginning.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", beginning):
        return bz2.BZ2File(packed)
    return lzma.LZMAFile(packed) if beginning.startswith(b"\xfd7zXZ\x00") else None


def _open(data: bytes, packed: io.BytesIO, name: str) -> IO[bytes] | io.BufferedIOBase | None:
    """The content of `data`, read through `packed`; or None if it is not packed."""
    if content := decompressed(data, packed):
        return content
    if data.startswith(_ZIP):
        return _open_zip(zipfile.ZipFile(packed), len(data), name)
    if data[257:263] in (b"ustar\x00", b"ustar ") and b"\x00" in data[:257]:
        tar = tarfile.TarFile(fileobj=packed)
        return tar.extractfile(_the_data_file([member.name for member in tar if member.isfile()], name))
    return None


def _open_zip(archive: zipfile.ZipFile, size: int, name: str) -> IO[bytes] | None:
    members = [member.filename for member in archive.infolist() if not member.is_dir()]
    if not {"xl/workbook.xml", "xl/workbook.bin", "mimetype"}.isdisjoint(members):
        return None
    member = archive.getinfo(_the_data_file(members, name))
    check_unpacked(member.file_size, size, name)
    try:
        return archive.open(member)
    except RuntimeError:
        raise InputError(f"{name} has a password, or is packed in a rare way; unpack it first") from None


def _the_data_file(members: list[str], name: str) -> str:
    candidates = [member for member in members if not BESIDE_THE_DATA.fullmatch(PurePosixPath(member).name)]
    if not candidates:
        raise InputError(f"{name} holds no data file")
    if len(candidates) > 1:
        listed = ", ".join(map(quoted, candidates[:5]))
        raise InputError(f"{name} holds {len(candidates)} files ({listed}); unpack it and name the one to read")
    return candidates[0]
