"""One small file for each form that people have."""

import gzip
import io
import zipfile
from pathlib import Path

import pytest

from nfamily import InputError
from nfamily.files import read_events
from tests.files.reading import edges, rows

FORMS = Path(__file__).parent / "forms"
IVAN, OLGA = "Иван", "Ольга"
CLEAN = [
    ("ana", "José", 0.25, 1_772_366_400_000),
    ("José", "007", 0.5, 1_773_480_600_000),
    ("007", "NA", 1.0, 1_773_597_605_000),
]
# The forms that cannot hold the clean table: their edges, and their nodes without one.
GRAPHS = {
    "snap.txt": ("1>2 2>3", []),
    "out.konect": ("2>3 3>2 1>2 2>1", []),
    "counts-first.txt": ("1>2 2>3", []),
    "networkx.edgelist": ("1>2 2>3", []),
    "gephi.csv": ("1>2 2>1 2>3", []),
    "gephi.gexf": ("1>2 2>1", ["3"]),
    "general.mtx": ("1>2 2>3", []),
    "symmetric.mtx": ("2>1 1>2", []),
    "mixed.net": ("ana maria>bo bo>cy cy>bo 4>ana maria 4>cy", ["alone"]),
}
TABLES = sorted(path.name for path in FORMS.glob("[a-z]*") if path.name not in GRAPHS)


@pytest.mark.parametrize("name", TABLES)
def test_form_gives_the_events_of_the_clean_file(name):
    assert rows(read_events(FORMS / name)) == CLEAN


@pytest.mark.parametrize("name", GRAPHS)
def test_graph_file_gives_its_edges_and_lone_nodes_and_no_p(name):
    events = list(read_events(FORMS / name))
    assert (" ".join(map(">".join, edges(events))), [event.node for event in events if event.node]) == GRAPHS[name]
    assert all(event.p is None for event in events)


@pytest.mark.parametrize("name", ["gephi.csv", "gephi.gexf", "general.mtx", "mixed.net"])
def test_weight_is_not_dropped_in_silence(name, caplog):
    read_events(FORMS / name)
    assert "If it is a probability, give --fields p=" in caplog.text


def test_weight_is_p_when_the_user_says_so():
    assert [event.p for event in read_events(FORMS / "general.mtx", fields="p=weight")] == [0.5, 0.25]


@pytest.mark.parametrize("name", ["directed.graphml", "gephi.gexf", "general.mtx", "mixed.net", "array.json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_every_text_format_is_unpacked_and_decoded_alike(read, name, encoding):
    text = (FORMS / name).read_text("utf-8").replace("\n", "\r\n")
    assert list(read(gzip.compress(text.encode(encoding)))) == list(read_events(FORMS / name))


@pytest.mark.parametrize("path", sorted(FORMS.glob("[a-z]*")), ids=lambda path: path.name)
def test_cut_or_damaged_file_is_read_or_refused_but_never_crashes(read, path):
    whole = path.read_bytes()
    for place in range(1, len(whole), len(whole) // 7 + 1):
        for damaged in (whole[:place], whole[:place] + b'"\xff' + whole[place + 2 :]):
            try:
                outcome = len(read(damaged))
            except InputError as error:
                outcome = "edges" in str(error)
            assert outcome, damaged


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, "a,b\n")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no events"),
        (b"source,target\n", "holds no events"),
        (b"[]", "holds no events"),
        (gzip.compress(b"a,b\n" * 100)[:-9], "cannot be unpacked"),
        (zipped("nodes.csv", "edges.csv"), "holds 2 files .'nodes.csv', 'edges.csv'.; unpack it"),
        (zipped("xl/workbook.xml"), "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "is no text"),
        (b"<!DOCTYPE html>\n<html>Not found</html>", "XML or HTML"),
        (b"/* drawn by hand */\ndigraph club {\n  a -> b;\n}\n", "is Graphviz DOT"),
        (b'strict graph "a club"{a -- b}', "is Graphviz DOT"),
        (b"dl n = 4, format = fullmatrix\ndata:\n0 1\n1 0\n", "is UCINET DL"),
        (b"DL\nN=2\nFORMAT = EDGELIST1\nDATA:\n1 2\n", "is UCINET DL"),
        (b"4 4\n2 3 4\n1\n1 4\n1 3\n", "adjacency list in METIS's form"),
        (b"PAR1\0\0\0", "as Parquet: it is cut short"),
        (b"graph [\n node [ id 1 ]\n edge [ source 1", "GML: it is cut short"),
        (b"graph [\n node [ id ] ]", "line 2: '.' is out of place"),
        (b"graph [ edge [ source 1 ] ]", "an edge no source or target"),
        (b"<graphml><graph><hyperedge/></graph></graphml>", "has hyperedges"),
        (b"<gexf><meta/></gexf>", "it has no <graph>"),
        (b'{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": 1.5}]}', "No row is an event"),
        (b'{"source": "a", "target": "b", "p": 7}\n{"op": "remove_node", "node": "a"}', "the others add nothing"),
        (b";A;B\nA;0;1\nB;1;0\n", "adjacency matrix"),
        (b"1 2 3 4 5\n2 3\n3 1 2\n4 1 3 5\n", "adjacency list"),
        (b"a," * 20_000, "a row of 20,000 cells"),
        (b'{"nodes": [{"id": "\\ud800"}], "links": []}', "half of a surrogate pair"),
        (b'<graphml><graph><edge source="a"/></graph></graphml>', "an edge no source or target"),
        (b"<graphml>\n<graph>\n</graphml>", "GraphML: mismatched tag: line 3"),
        (b"%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "matrix of a graph is square"),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 99999999999\n1 2 1\n", "too short for them"),
        (b"*Vertices 2\n*Arcs\n1 3\n", "line 3: a vertex is '3', but must be a number from 1 to 2"),
        (f"source,target\n{IVAN},{OLGA}\n".encode("cp1251"), "line 2: .* name its encoding with --encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_file_that_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv cannot be read: no such file"):
        read_events(tmp_path / "absent.csv")


def test_encoding_option_settles_a_code_page(read):
    assert edges(read(f"source,target\n{IVAN},{OLGA}\n".encode("cp1251"), encoding="cp1251")) == [(IVAN, OLGA)]


def test_guessed_code_page_is_said(read, caplog):
    read("source,target\nana,José\n".encode("cp1252"))
    assert "line 2 is not UTF-8, and was read as Windows-1252: 'ana,José'" in caplog.text


def test_runs_of_western_punctuation_are_no_sign_of_another_script(read):
    text = "source,target,text\nana,bo,Sale ••• now\nana,cy,“…” €€ «café»…\n"
    assert edges(read(text.encode("cp1252"))) == [("ana", "bo"), ("ana", "cy")]
    with pytest.raises(InputError, match="--encoding"):
        read("source,target\n鈴木,bo\n".encode("shift_jis"))


def test_emoji_that_r_wrote_in_two_halves_is_whole(read, caplog):
    halves = "\ud83c\udf3b".encode(errors="surrogatepass")
    assert edges(read("source,target\nZoë,bo".encode() + halves)) == [("Zoë", "bo🌻")]
    assert "UTF-8" not in caplog.text


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    graph = '<graphml><graph edgedefault="directed"><edge source="Иван" target="Ольга"/></graph></graphml>'
    content = f'<?xml version="1.0" encoding="windows-1251"?>{graph}'.encode("cp1251")
    assert edges(read(content)) == [(IVAN, OLGA)]


def test_pajek_vertices_that_share_a_label_stay_apart(read):
    assert edges(read('*Vertices 2\n1 "ana"\n2 "ana"\n*Matrix\n0 1\n0.0 0\n')) == [("1", "2")]
