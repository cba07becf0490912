"""Matrix Market. SciPy reads it, and is imported only then."""

import io
import re

import polars as pl

from nfamily.errors import InputError
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.frames import read_frame
from nfamily.ingest.files.options import ReadOptions


def read_matrix_market(data: bytes, name: str, options: ReadOptions) -> Collector:
    """The entry in row i and column j is the edge from i to j, counted from 1 as the file does."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # Some collections write the banner with one percent sign.
    data = re.sub(rb"(?i)\A\s*%+matrixmarket", b"%%MatrixMarket", data.rstrip(), count=1) + b"\n"
    try:
        rows, columns, entries, _, kind, _ = mminfo(io.BytesIO(data))
        if entries > 2 * len(data):
            raise ValueError(f"it announces {entries:,} entries, and is too short for them")
        matrix = coo_array(mmread(io.BytesIO(data), spmatrix=False))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be read as Matrix Market: {error}") from None
    if rows != columns:
        raise InputError(f"{name} has {rows:,} rows and {columns:,} columns, but the matrix of a graph is square")
    edges = {"source": matrix.row + 1, "target": matrix.col + 1}
    if kind != "pattern":
        edges["weight"] = matrix.data.real
    return read_frame(pl.LazyFrame(edges), name, options)
