"""What GraphML and GEXF share."""

import io
import re
import warnings
from xml.etree.ElementTree import ParseError

from nfamily.errors import InputError
from nfamily.files.collector import Contents
from nfamily.files.objects import read_graph
from nfamily.files.options import ReadOptions


def _id(attribute: str | None) -> str:
    if attribute is None:
        raise ValueError("a node has no id, or an edge no source or target")
    return attribute


def read_xml(data: bytes, name: str, options: ReadOptions, form: str) -> Contents:
    import networkx as nx

    # The text is UTF-8 by now, whatever it declares.
    file = io.BytesIO(re.sub(rb"\A(\s*)<\?xml[^>]*\?>", rb"\1", data, count=1))
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.read_gexf(file) if form == "GEXF" else nx.read_graphml(file, _id, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        mixed = "; export the edges as CSV with a Type column" if "directed" in str(error).lower() else ""
        raise InputError(f"{name} cannot be read as {form}: {error}{mixed}") from None
    return read_graph(graph, name, options)
