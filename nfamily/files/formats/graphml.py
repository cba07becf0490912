"""GraphML."""

from nfamily.files.collector import Contents
from nfamily.files.formats.xml import read_xml
from nfamily.files.options import ReadOptions


def read_graphml(data: bytes, name: str, options: ReadOptions) -> Contents:
    return read_xml(data, name, options, "GraphML")
