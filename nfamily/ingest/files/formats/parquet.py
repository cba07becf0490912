"""Parquet."""

import io

import polars as pl

from nfamily.errors import InputError
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.frames import read_frame
from nfamily.ingest.files.options import ReadOptions


def read_parquet(data: bytes, name: str, options: ReadOptions) -> Collector:
    try:
        return read_frame(pl.scan_parquet(io.BytesIO(data)), name, options)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{name} cannot be read as Parquet: it is cut short, damaged or encrypted") from None
