"""Edge lists as NetworkX writes them: an id may be a tuple, and a line may end with a dictionary of attributes."""

import re

import polars as pl

from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.formats.table import read_table
from nfamily.ingest.files.frames import Graph, read_frame
from nfamily.ingest.files.limits import check_lines
from nfamily.ingest.files.options import ReadOptions

_ITEM = r"""-?[0-9][0-9.]*|'[^'"\n]*'"""
_TUPLE = rf"\((?:{_ITEM})(?:, (?:{_ITEM}))+\)"
_END = rf"(?:{_TUPLE}|[^\s,;]+)"
# Empty dictionaries add nothing to a table.
BEGINNING = rf"(?:[^(\n]*\{{\}}\n)*+(?:(?:{_END}[ \t,;])?{_TUPLE}[\s,;]|{_END}[ \t,;]{_END}[ \t,;]\{{')".encode()

_MOST_ATTRIBUTES = 50
# As Python prints it, perhaps as the argument of a type of NumPy or pandas.
_VALUE = r"""(?:(?:np\.\w+|Timestamp)\()?('[^']*'|"[^"]*"|datetime\.\w+\([^)]*|[^,)}]*)"""
_DATETIME = r"^datetime\.\w+\((\d+), (\d+), (\d+)(?:, (\d+), (\d+))?(?:, (\d+))?"


def read_networkx(data: bytes, name: str, options: ReadOptions) -> Collector:
    check_lines(data, name)
    lines = pl.Series([data.decode()]).str.split("\n").explode(empty_as_null=False).str.strip_chars()
    lines = lines.filter(~lines.str.contains(r"^([#%](\s.*|.*[^}])?)?$"))
    mark = next((mark for mark in "\t,;" if lines.head(1).str.contains(f"{mark}\\{{").any()), " ")
    end = f"({_TUPLE}|[^{mark}]+)"
    cells = lines.str.extract_groups(rf"^{end}{mark}{end}(?:{mark}(\{{.*\}}))?$").struct.unnest()
    if cells["3"].count() * 2 <= len(cells):
        quoted = re.sub(rf"(?m)(?:^|(?<=[ \t,;])){_TUPLE}(?=[ \t,;]|$)".encode(), rb'"\g<0>"', data)
        return read_table(quoted, name, options)
    keys = cells["3"].str.extract_all(r"[{ ]'\w+': ").explode(empty_as_null=False).drop_nulls().str.strip_chars("{ ':")
    wanted = [key for key in keys.unique(maintain_order=True).head(_MOST_ATTRIBUTES) if key not in ("source", "target")]
    frame = cells.select(pl.col("1").alias("source"), pl.col("2").alias("target"), *map(_attribute, wanted))
    fields = {"op": "", "node": ""} | options.named
    return read_frame(frame.lazy(), name, options, Graph(fields, set(), pl.repeat(False, len(frame), eager=True)))


def _attribute(key: str) -> pl.Expr:
    value = pl.col("3").str.extract(f"[{{ ]'{key}': {_VALUE}")
    year, month, day, *clock = (value.str.extract(_DATETIME, group) for group in range(1, 7))
    moment = pl.format("{}-{}-{} {}:{}:{}", year, month, day, *(part.fill_null("0").str.zfill(2) for part in clock))
    return pl.when(~value.is_in(["None", "nan"])).then(pl.coalesce(moment, value.str.strip_chars("'\""))).alias(key)
