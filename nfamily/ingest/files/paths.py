"""From the files and folders that a user names to the files to read, and to what messages call them."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from nfamily.errors import InputError, quoted

log = logging.getLogger("nfamily")

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# Hidden files and notes, KONECT's descriptions, and the leavings of macOS.
BESIDE_THE_DATA = re.compile(r"\..*|(readme|licen[cs]e|citation)(\..*)?|(meta|ent)\..*", re.IGNORECASE)
# A folder also gathers the marks of Spark, Office and Windows, backups, unfinished downloads, programs and pictures.
_LITTER = re.compile(
    r"_.*|~\$.*|.*~|thumbs\.db|desktop\.ini|(md5|sha\d+)sums(\.txt)?"
    r"|.*\.(bak|tmp|part|crdownload|crc|md5|sha\d+|md|rst|pdf|docx?|html?|css|py|r|ipynb|sh|png|jpe?g|gif|svg|webp)",
    re.IGNORECASE,
)
_SHOWN = 5


def as_list(paths: Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def display_name(paths: Paths) -> str:
    """What messages call them together."""
    first, *others = ("standard input" if path == "-" else path for path in as_list(paths))
    return f"{first} with {len(others)} more" if len(others) > 1 else " with ".join([first, *others])


def files_in(paths: Paths) -> list[str]:
    """Each file once, in the order given. Those in and below a folder go by name, with day2 before day10."""
    files: dict[str, str] = {}
    for path in as_list(paths):
        for file in _data_files(path) if path != "-" and Path(path).is_dir() else [path]:
            if (real := os.path.realpath(file)) in files:
                log.info("%s is named twice, and is read once", file)
            files.setdefault(real, file)
    if not files:
        raise InputError("no file is named; give one, several, or a folder")
    return list(files.values())


def _data_files(folder: str) -> list[str]:
    others: list[Path] = []
    try:
        files = list(_below(Path(folder), others))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {str(error.strerror).lower()}") from None
    if others:
        listed = ", ".join(quoted(str(path.relative_to(folder))) for path in others[:_SHOWN])
        more = f" and {len(others) - _SHOWN:,} more" * (len(others) > _SHOWN)
        log.info("%s: passed over %s%s; to read such a file, name it", folder, listed, more)
    if not files:
        raise InputError(f"{folder} holds no data file")
    return files


def _below(folder: Path, others: list[Path]) -> Iterator[str]:
    """Adds what is no data to `others`. A link to a folder is among those, since it may lead in a circle."""
    for path in sorted(folder.iterdir(), key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(30), path.name), path)):
        if BESIDE_THE_DATA.fullmatch(path.name) or _LITTER.fullmatch(path.name):
            others.append(path)
        elif path.is_file():
            yield str(path)
        elif path.is_dir() and not path.is_symlink():
            yield from _below(path, others)
        else:
            others.append(path)
