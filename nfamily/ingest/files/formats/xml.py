"""What GraphML and GEXF share. Programs write many namespaces for each, so names are taken without theirs."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from nfamily.errors import InputError


def first_graph(data: bytes, name: str, form: str) -> tuple[Element, Element]:
    """The root, and the first `<graph>` in it."""
    # The text is UTF-8 by now, whatever it declares.
    try:
        root = fromstring(re.sub(rb"\A(\s*)<\?xml[^>]*\?>", rb"\1", data, count=1))
    except ParseError as error:
        raise InputError(f"{name} cannot be read as {form}: {error}; it is cut short, or no well-formed XML") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if (graph := root.find(".//graph")) is None:
        raise InputError(f"{name} cannot be read as {form}: it has no <graph>")
    return root, graph


def required(element: Element, attribute: str, name: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"{name}: a node has no id, or an edge no source or target")
    return value
