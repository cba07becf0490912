"""Files that hold a graph rather than a table: their edges, directions, times and labels."""

import io
import json

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nfamily import InputError
from tests.files.reading import edges

LABELS = {"0": "ida", "1": "jon"}


def spelled(events):
    return " ".join([*map(">".join, edges(events)), *(event.node for event in events if event.node)])


def gexf(edge_list, namespace="http://gexf.net/1.3"):
    nodes = '<nodes><node id="0" label="ida"/><node id="1" label="jon"/></nodes>'
    return (
        f'<gexf xmlns="{namespace}"><graph defaultedgetype="directed">{nodes}<edges>{edge_list}</edges></graph></gexf>'
    )


graphs = st.builds(
    lambda kind, pairs: kind([(f"n{a}", f"n{b}") for a, b in pairs]),
    st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiDiGraph]),
    st.lists(st.tuples(st.integers(0, 5), st.integers(6, 9)).flatmap(st.permutations), min_size=1, max_size=8),
)


@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(graphs, st.sampled_from([nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek]))
def test_graph_that_networkx_wrote_reads_back_the_same(read, graph, write):
    graph.add_node("all & alone")
    write(graph, file := io.BytesIO())
    events = read(file.getvalue())
    name = {node: events.labels.get(node, node) for node in events.ids}
    assert sorted((name[a], name[b]) for a, b in edges(events)) == sorted(graph.to_directed().edges())
    assert sorted(name.values()) == sorted(graph)


@pytest.mark.parametrize(
    "namespace",
    ["http://www.gexf.net/1.3", "http://www.gexf.net/1.1draft", "http://www.gephi.org/gexf", "http://gexf.net/1.2", ""],
)
def test_gexf_is_read_in_any_namespace(read, namespace):
    events = read(gexf('<edge source="0" target="1"/>', namespace))
    assert (spelled(events), events.labels) == ("0>1", LABELS)


@pytest.mark.parametrize(
    ("attributes", "inside", "days"),
    [
        ('start="2026-03-04" end="2026-03-09"', "", [4]),
        ('timestamp="2026-03-04T10:00:00"', "", [4]),
        ('timestamps="&lt;[2026-03-04, 2026-03-06]&gt;"', "", [4, 6]),
        ('intervals="&lt;[2026-03-04, 2026-03-05]; [2026-03-07, 2026-03-08]&gt;"', "", [4, 7]),
        ("", '<spells><spell start="2026-03-04" end="2026-03-05"/><spell timestamp="2026-03-08"/></spells>', [4, 8]),
        ("", '<attvalues><attvalue for="weight" value="2" start="2026-03-05"/></attvalues>', [5]),
    ],
)
def test_gexf_edge_occurs_at_each_of_its_times(read, attributes, inside, days):
    events = read(gexf(f'<edge source="0" target="1" {attributes}>{inside}</edge>'))
    assert [event.time.day for event in events] == days


def test_gexf_slice_gives_its_time_to_every_edge(read):
    content = gexf('<edge source="0" target="1"/>').replace("<graph ", '<graph mode="slice" timestamp="2026-03-04" ')
    assert [event.time.day for event in read(content)] == [4]


def test_gexf_edge_without_a_start_is_there_from_the_first(read):
    content = gexf(
        '<edge source="0" target="1" start="2007.0"/><edge source="0" target="1" start="2009.0"/>'
        '<edge source="1" target="0" end="2008.0"/>'
    )
    assert [(event.source, event.time.year) for event in read(content)] == [("1", 2007), ("0", 2007), ("0", 2009)]


LABELLED = {
    "GraphML with a value that is not of its type, and both kinds of edge": (
        '<graphml><key id="n" for="node" attr.name="name"/><key id="b" for="node" attr.name="ok" attr.type="boolean"/>'
        '<graph edgedefault="directed"><node id="0"><data key="n">ida</data><data key="b"> maybe </data></node>'
        '<node id="1"><data key="n">jon</data></node><edge source="0" target="1" directed="false"/>'
        '<edge source="0" target="2"/></graph></graphml>',
        "0>1 1>0 0>2",
    ),
    "yEd": (
        '<graphml xmlns:y="urn:y"><graph edgedefault="directed"><node id="0"><data key="d"><y:ShapeNode>'
        '<y:NodeLabel>ida</y:NodeLabel></y:ShapeNode></data></node><node id="1"><data key="label">jon</data></node>'
        '<edge source="0" target="1"/></graph></graphml>',
        "0>1",
    ),
    "GEXF with both kinds of edge": (
        gexf('<edge source="0" target="1" type="undirected"/><edge source="0" target="2"/>'),
        "0>1 1>0 0>2",
    ),
    "GML with a repeated edge": (
        'Creator "me"\nVersion 1\ngraph\n[ directed 1 # one way\n node [ id 0 label "id&#97;" graphics [ x 1.5 ] ]\n'
        'node [ id 1 label "jon" ] node [ id 2 ] edge [ source 0 target 1 ] edge [ source 0 target 1 ] ]',
        "0>1 0>1 2",
    ),
    "GDF": (
        "nodedef> name VARCHAR, label VARCHAR, note VARCHAR\n0,'ida','a, b'\n1,\"jon\",it's\n2\n"
        "edgedef>node1 VARCHAR,node2 VARCHAR,directed BOOLEAN default true\n0,1\n1,3,false\n",
        "0>1 1>3 3>1 2",
    ),
    "GDF without directions": ("nodedef>name,label\n0,ida\n1,jon\nedgedef>node1,node2\n0,1\n", "0>1 1>0"),
    "D3 by place": ({"nodes": [{"name": "ida"}, {"id": "jon"}], "links": [{"source": 0, "target": 1}]}, "0>1"),
    "node-link by id": (
        {"nodes": [{"id": 1, "label": "jon"}, {"id": 0, "name": "ida"}], "edges": [{"source": 1, "target": 0}]},
        "1>0",
    ),
    "Cytoscape": (
        {
            "elements": {
                "nodes": [{"data": {"id": "0", "name": "ida"}}, {"data": {"id": "1", "name": "jon"}}],
                "edges": [{"data": {"source": "0", "target": "1"}}],
            }
        },
        "0>1",
    ),
}


@pytest.mark.parametrize(("content", "expected"), LABELLED.values(), ids=LABELLED)
def test_nodes_go_by_their_ids_and_keep_their_labels(read, content, expected):
    events = read(content if isinstance(content, str) else json.dumps(content))
    assert (spelled(events), events.labels) == (expected, LABELS)


def test_pajek_labels_that_repeat_are_kept_beside_the_numbers(read):
    assert read('*Vertices 2\n1 "ida"\n2 "ida"\n*Arcs\n1 2\n').labels == {"1": "ida", "2": "ida"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("*Vertices 4 2\n1 a\n2 b\n3 x\n4 y\n*Matrix\n1 0\n0 2\n", "a>x x>a b>y y>b"),
        ("*Vertices 3 2\n*Matrix\n1 7\n0 7\n", "1>3 3>1"),
        ("*Vertices 3 1\n*Edgeslist\n1 2 -3\n", "1>2 2>1 1>3 3>1"),
        ("Who asks whom, 2 by 2\nin 1999\n\n*vertices 2\n*arcs\n1 2\n", "1>2"),
    ],
)
def test_pajek_has_two_modes_lists_and_titles(read, content, expected):
    assert spelled(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "form", "expected"),
    [
        ("0 1 0\n0 0 1\n1 1 0\n", "matrix", "1>2 2>3 3>1 3>2"),
        ("0 2 0 0\n3 0 0 0\n0 0 0 0\n0.5 0 0 0\n", "matrix", "1>2 2>1 4>1 3"),
        ("a,b,c\n0,1,0\n0,0,1\n1,0,0\n", "matrix", "a>b b>c c>a"),
        (";a;b\na;;1\nb;0,5;\n", "matrix", "a>b b>a"),
        ("a b\na 0 1\nb 0 0\n", "matrix", "a>b"),
        (",7,8\n7,0,1\n8,0,0\n", "matrix", "7>8"),
        ("who,w,x,y,z\na,1,0,0,0\nb,0,1,0,1\nc,0,0,1,0\n", "matrix", "a>w b>x b>z c>y"),
        ("1 2 3\n2 4\n3 4 1\n4 2\n", "adjlist", "1>2 1>3 2>4 3>4 3>1 4>2"),
        ("# by hand\na b c d\nb c\nc\nd a c\ne\n", "adjlist", "a>b a>c a>d b>c d>a d>c e"),
        ("a;b\nb;c;d\ne\nf;g;h;i\n", "adjlist", "a>b b>c b>d f>g f>h f>i e"),
        ("a: b, c\nb: c\n", "adjlist", "a>b a>c b>c"),
    ],
)
def test_matrix_or_adjacency_list_is_named_and_read_with_the_option(read, content, form, expected):
    with pytest.raises(InputError, match=f"seems to be an adjacency .* --format {form}.* --format table"):
        read(content)
    assert spelled(read(content, format=form)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 0\n",
        "0 1 1\n1 0 1\n0 1 1\n",
        "0 1 5\n1 2 5\n2 0 1\n",
        "1 2 3\n2 3 1\n3 1 2\n",
        "0 1 1 5\n0 2 1 6\n0 3 1 7\n0 4 1 8\n",
    ],
)
def test_small_square_list_of_edges_is_no_matrix(read, content):
    assert edges(read(content)) == [tuple(line.split()[:2]) for line in content.splitlines()]


def test_format_table_says_that_each_row_is_an_edge(read):
    assert edges(read("0 1 0\n0 0 1\n1 1 0\n", format="table")) == [("0", "1"), ("0", "0"), ("1", "1")]


def test_matrix_without_names_must_be_square(read):
    with pytest.raises(InputError, match="2 rows and 3 columns; a matrix must be square"):
        read("0 1 0\n1 0 1\n", format="matrix")
