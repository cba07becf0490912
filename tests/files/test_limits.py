"""The limits are made small here, so that the tests are quick."""

import bz2
import gzip
import io
import lzma
import random
import tracemalloc
import zipfile

import pytest

from nfamily import InputError
from nfamily.ingest.files import limits

MIB = 1 << 20


def zipped(content, member="edges.csv"):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, content)
    return file.getvalue()


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(limits, "SMALL_CONTENT_BYTES", MIB // 8)
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", MIB)


@pytest.mark.parametrize(
    "pack",
    [
        lambda part: gzip.compress(part) * 500,
        lambda part: bz2.compress(part[: MIB // 8]) * 4000,
        lambda part: lzma.compress(part, preset=0) * 500,
        lambda part: gzip.compress(gzip.compress(part) * 500),
        lambda part: zipped(part * 8),
        lambda part: zipped(part * 8, "xl/workbook.xml"),
    ],
    ids=["gzip", "bzip2", "xz", "nested", "zip", "workbook"],
)
def test_file_that_unpacks_beyond_reason_is_refused_before_it_fills_memory(read, pack):
    content = pack(b"a,b\n" * (MIB // 4))
    read("a,b\n")  # so that imports are not measured
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than the limit of 200 times its size"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 32 * MIB
    finally:
        tracemalloc.stop()


def test_ordinary_content_is_bound_only_by_its_size(read, monkeypatch):
    draw = random.Random(1)
    content = "".join(f"{draw.randrange(10**9)},{draw.randrange(10**9)}\n" for _ in range(60_000)).encode()
    packed = gzip.compress(content, 1)
    assert len(read(packed)) == 60_000
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", MIB)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB; if it is sound, unpack it yourself"):
        read(packed)
    assert len(read(content)) == 60_000


@pytest.mark.parametrize("line", ["a,b,%s\n", '{"source": "a", "target": "b", "text": "%s"}\n'])
def test_overlong_line_is_refused_by_its_number(read, line):
    with pytest.raises(InputError, match="line 3 is longer than the limit of 1 MiB"):
        read(line % "x" * 2 + line % ("x" * MIB))


def test_whole_document_on_one_line_is_no_overlong_line(read):
    assert len(read('[{"source": "a", "target": "b", "text": "%s"}]' % ("x" * MIB))) == 1
