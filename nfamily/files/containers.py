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
from pathlib import Path, PurePosixPath

from nfamily.errors import InputError, quoted

_DEEPEST = 4
# What archives hold beside the data: notes, KONECT's descriptions, and the leavings of macOS.
_BESIDE_THE_DATA = re.compile(r"\..*|(readme|licen[cs]e|citation)(\..*)?|(meta|ent)\..*", re.IGNORECASE)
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
    """The unpacked content of `path`, or of standard input for `-`. Messages call it `name`."""
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {(error.strerror or str(error)).lower()}") from None
    for _ in range(_DEEPEST):
        try:
            inner = _unpack(data, name)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{name} cannot be unpacked: {error}") from None
        if inner is None:
            return data
        data = inner
    raise InputError(f"{name} is an archive of archives; unpack it first")


def _unpack(data: bytes, name: str) -> bytes | None:
    if data.startswith(b"\x1f\x8b"):
        # Unlike `gzip.decompress`, this stays linear on a file of many members.
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read()
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", data):
        return bz2.BZ2File(io.BytesIO(data)).read()
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.decompress(data)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member.filename for member in archive.infolist() if not member.is_dir()]
            if "xl/workbook.xml" in members or "mimetype" in members:
                raise InputError(f"{name} is a workbook; save the sheet as CSV")
            return archive.read(_the_data_file(members, name))
    if data[257:263] in (b"ustar\x00", b"ustar ") and b"\x00" in data[:257]:
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            file = tar.extractfile(_the_data_file([member.name for member in tar if member.isfile()], name))
            return file.read() if file else b""
    return None


def _the_data_file(members: list[str], name: str) -> str:
    candidates = [member for member in members if not _BESIDE_THE_DATA.fullmatch(PurePosixPath(member).name)]
    if not candidates:
        raise InputError(f"{name} holds no data file")
    if len(candidates) > 1:
        listed = ", ".join(map(quoted, candidates[:5]))
        raise InputError(f"{name} holds {len(candidates)} files ({listed}); unpack it and name the one to read")
    return candidates[0]
