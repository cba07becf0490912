"""Ids as options give them: with commas or line ends between, or in the file that `@FILE` names."""

import codecs
import csv
import io
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path

from nfamily.errors import InputError, quoted


def checked_id(node: object, name: str) -> str:
    if not isinstance(node, str | Integral) or isinstance(node, bool):
        raise InputError(f"{name} holds {quoted(node)}, but an id must be a string or an integer")
    return str(node)


def listed_ids(ids: object, name: str) -> list[str]:
    """From Python: some ids, or text that is read as the option is."""
    listed = split_ids(ids, name) if isinstance(ids, str) else ids if isinstance(ids, Iterable) else [ids]
    return [checked_id(node, name) for node in listed]


def split_ids(text: str, name: str) -> list[str]:
    return split_cells(read_text(text[1:], name) if text.startswith("@") else text, name)


def split_cells(text: str, name: str) -> list[str]:
    """What commas and line ends part. A cell that holds a comma is in double quotes."""
    try:
        rows = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True, strict=True)
        return [cell.strip() for row in rows for cell in row if cell.strip()]
    except csv.Error as error:
        raise InputError(f"{name} cannot be read ({error}); check its quotes") from None


def read_named(file: str, name: str) -> bytes:
    """The file that the option `name` names."""
    try:
        return Path(file).expanduser().read_bytes()
    except OSError as error:
        hint = f"; an id that begins with @ goes in double quotes, as in '\"@{file}\"'" * (name != "--costs")
        raise InputError(f"{name} names the file {file}, which cannot be read: {error.strerror}{hint}") from None


def read_text(file: str, name: str) -> str:
    data = read_named(file, name)
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{name} names the file {file}, which is not UTF-8; save it as that") from None
