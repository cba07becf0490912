"""Workbooks of Excel and LibreOffice, NodeXL's among them. The sheet with the edges is read like any table."""

import logging
from contextlib import suppress

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.layout import TITLE_ROWS, names_the_ends, wanted_names
from nfamily.ingest.files.columns.names import plain
from nfamily.ingest.files.containers import damage_explained
from nfamily.ingest.files.formats.adjacency import read_adjacency_list, read_adjacency_matrix
from nfamily.ingest.files.formats.table import Table
from nfamily.ingest.files.limits import check_workbook
from nfamily.ingest.files.options import ReadOptions

log = logging.getLogger("nfamily")

_EDGE_SHEETS = ("edges", "edgelist", "links", "connections")
_OTHER_SHAPES = {"matrix": read_adjacency_matrix, "adjlist": read_adjacency_list}


def read_workbook(data: bytes, name: str, options: ReadOptions) -> Collector:
    sheets = sheets_of(data, name)
    title = _sheet_with_edges(sheets, name, options)
    text = as_text(sheets[title])
    undirected = ("Graph Type", "Undirected") in (row[:2] for row in _rows(sheets, "Overall Metrics"))
    if undirected:
        log.info("%s: every edge runs both ways, as the sheet 'Overall Metrics' says", name)
    where = f"{name} sheet {quoted(title)}" if len(sheets) > 1 else name
    if options.format in _OTHER_SHAPES:
        return _OTHER_SHAPES[options.format](text, where, options)
    collector = Table(text, where, options, separator=",", unit="row", undirected=undirected).read(text)
    collector.add_labels(_nodexl_labels(_rows(sheets, "Vertices")))
    return collector


def as_text(sheet: pl.DataFrame) -> bytes:
    """CSV with one line for each row, so that messages give the row's number."""
    return sheet.select(pl.all().str.replace_all(r"[\r\n]+", " ")).write_csv(include_header=False).encode()


def sheets_of(data: bytes, name: str) -> dict[str, pl.DataFrame]:
    """The visible sheets that hold anything, with each cell as text."""
    import fastexcel

    with damage_explained(name):
        check_workbook(data, name)
    try:
        book = fastexcel.read_excel(data)
        loaded = (book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string") for title in book.sheet_names)
        frames = {sheet.name: sheet.to_polars() for sheet in loaded if sheet.visible == "visible" and sheet.width}
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError):
        raise InputError(
            f"{name} cannot be read as a workbook: it is damaged, or has a password; save the sheet as CSV"
        ) from None
    # A cell with only a date or only a time of day comes with the other half filled in.
    halved = pl.all().str.replace(r"^1899-12-3[01] (\d\d:)", "$1").str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
    return {title: frame.select(halved) for title, frame in frames.items()}


def _sheet_with_edges(sheets: dict[str, pl.DataFrame], name: str, options: ReadOptions) -> str:
    """The only one; else the only one whose header names the two ends; else the one that is called like edges."""
    if not sheets:
        raise InputError(f"{name} holds no events")
    wanted = wanted_names(options)
    headed = [
        title
        for title, sheet in sheets.items()
        if any(names_the_ends([cell or "" for cell in row], wanted) for row in sheet.head(TITLE_ROWS).rows())
    ]
    called = [title for title in headed or sheets if plain(title) in _EDGE_SHEETS]
    for titles in (list(sheets), headed, called):
        if len(titles) == 1:
            return titles[0]
    raise InputError(
        f"{name} has several sheets that may hold the edges ({', '.join(map(quoted, (headed or list(sheets))[:8]))}); "
        "name the columns of one with --fields, call it Edges, or save it as CSV"
    )


def _rows(sheets: dict[str, pl.DataFrame], title: str) -> list[tuple[str | None, ...]]:
    return sheets[title].rows() if title in sheets else []


def _nodexl_labels(vertices: list[tuple[str | None, ...]]) -> dict[str, str | None]:
    for place, header in enumerate(vertices[:2]):
        with suppress(ValueError):
            vertex, label = header.index("Vertex"), header.index("Label")
            return {node.strip(): row[label] for row in vertices[place + 1 :] if (node := row[vertex])}
    return {}
