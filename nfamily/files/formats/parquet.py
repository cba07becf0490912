"""Parquet."""

import io

import polars as pl

from nfamily.files.collector import Contents
from nfamily.files.frames import read_frame
from nfamily.files.options import ReadOptions


def read_parquet(data: bytes, name: str, options: ReadOptions) -> Contents:
    return read_frame(pl.scan_parquet(io.BytesIO(data)), name, options)
