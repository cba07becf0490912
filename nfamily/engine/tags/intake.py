"""From events to the store of tags, and from there to the graph of one tag, which is called a *follower*.

A follower begins as a copy out of the store. While its tag is standing, it then gets each row that concerns it: the
additions with its tag, the updates and removals of its edges, and all node events.
"""

from nfamily.compiled import NONE, Bools, Floats, Ints, Longs, Records, Struct, kernel, struct
from nfamily.compiled.lists import Lists, add_row, items, make_lists, resize, size_of
from nfamily.compiled.memory import prefetch_item, prefetch_record
from nfamily.compiled.optional import value_at
from nfamily.compiled.text_table import Bytes, text_of
from nfamily.engine.graph.activity import fixed_weight
from nfamily.engine.graph.adjacency import edges_into, edges_out_of, find_edge
from nfamily.engine.graph.ids import find_node, number_id
from nfamily.engine.graph.updates import add_node, set_excluded
from nfamily.engine.intake import Intake, prefetch_events, stage_event, stage_occurrences
from nfamily.engine.tags.store import (
    TagStore,
    add_occurrences,
    admit_tag,
    edge_of_link,
    expire,
    first_link,
    give_p,
    heap_of,
    remove_links,
    still_counts,
    summary_of,
)
from nfamily.engine.window.expiry import advance
from nfamily.events.event import ADD_EDGE, ADD_NODE, REMOVE_EDGE, REMOVE_NODE

_AHEAD = 4  # occurrences between the steps of fetching what one needs


@struct
class Rows(Struct):
    """The columns of `stage_events`, and the tags. Row i has the texts from `first_tag[i]` to `first_tag[i + 1]`."""

    op: Bytes
    source: Ints
    target: Ints
    p: Floats
    weight: Floats
    time: Longs
    undirected: Bools
    first_tag: Longs
    texts: Bytes
    bounds: Longs
    newest: Longs  # the window's newest time at each row, once it is staged


@struct
class TagIntake(Struct):
    whole: Intake
    store: TagStore
    rows: Rows
    standing: Ints
    pending: Lists  # by standing tag: the rows that its follower has yet to get
    has_declared: bool  # Until an add_node comes, a copy need not look for such nodes.


@kernel
def _pass_on(intake: TagIntake, tag: int, row: int) -> None:
    if intake.store.is_standing[tag]:
        make_lists(intake.pending, tag + 1)
        if not size_of(intake.pending, tag) or items(intake.pending, tag)[-1] != row:  # once for both directions
            place = add_row(intake.pending, tag)
            items(intake.pending, tag)[place] = row


@kernel
def _follow_edge_event(intake: TagIntake, row: int, source: int, target: int) -> None:
    rows, store, edge = intake.rows, intake.store, find_edge(intake.whole.graph, source, target)
    if rows.op[row] == ADD_EDGE:
        weight = fixed_weight(value_at(rows.weight, row))
        for text in range(rows.first_tag[row], rows.first_tag[row + 1]):
            tag = admit_tag(store, rows.texts[rows.bounds[text] : rows.bounds[text + 1]])
            if tag != NONE:
                add_occurrences(store, tag, edge, 1, rows.p[row], weight, rows.time[row])
                _pass_on(intake, tag, row)
        return
    link = first_link(store, edge.number)
    while link != NONE:
        give_p(store, link, rows.p[row])
        _pass_on(intake, store.links[link].tag, row)
        link = store.links[link].after
    if rows.op[row] == REMOVE_EDGE:
        remove_links(store, edge.number)


@kernel
def _follow_node_event(intake: TagIntake, row: int, node: int) -> None:
    intake.has_declared |= intake.rows.op[row] == ADD_NODE
    for tag in intake.standing:
        _pass_on(intake, tag, row)
    if intake.rows.op[row] == REMOVE_NODE:  # Its edges stay in its lists until the batch is settled.
        for edges in (edges_into(intake.whole.graph, node), edges_out_of(intake.whole.graph, node)):
            for edge in edges:
                remove_links(intake.store, edge)


@kernel
def _stage_row(into: Intake, rows: Rows, row: int, source: int, target: int) -> None:
    weight = value_at(rows.weight, row)
    stage_event(into, rows.op[row], source, target, rows.p[row], weight, rows.time[row], rows.undirected[row])


@kernel
def stage_tagged_rows(intake: TagIntake) -> None:
    """In one call, so that no interruption finds the graph and the store at different rows."""
    whole, rows = intake.whole, intake.rows
    for row in range(len(rows.op)):
        prefetch_events(whole.graph, rows.source, rows.target, row)
        source, target, late = int(rows.source[row]), int(rows.target[row]), whole.late
        _stage_row(whole, rows, row, source, target)
        rows.newest[row] = whole.window.newest
        expire(intake.store)
        if rows.op[row] >= ADD_NODE:
            _follow_node_event(intake, row, source)
        elif source != target and whole.late == late:
            _follow_edge_event(intake, row, source, target)
            if rows.undirected[row]:
                _follow_edge_event(intake, row, target, source)


@kernel
def _node_in(follower: Intake, whole: Intake, node: int) -> int:
    """The follower's number for a node of the whole graph, which also says whether it may be a seed."""
    own = number_id(follower.numbering, text_of(whole.numbering.ids, node))
    if follower.graph.nodes[own].excluded != whole.graph.nodes[node].excluded:
        set_excluded(follower.graph, own, whole.graph.nodes[node].excluded)
    return own


@kernel
def catch_up(intake: TagIntake, tag: int, follower: Intake) -> None:
    """Give a standing tag's follower its part of the rows."""
    whole, rows = intake.whole, intake.rows
    make_lists(intake.pending, tag + 1)
    for row in items(intake.pending, tag):
        if (
            rows.op[row] > ADD_NODE
            and find_node(follower.numbering, text_of(whole.numbering.ids, rows.source[row])) < 0
        ):
            continue
        if follower.window.length:
            advance(follower.window, follower.graph, rows.newest[row])
        source, target = _node_in(follower, whole, rows.source[row]), _node_in(follower, whole, rows.target[row])
        _stage_row(follower, rows, row, source, target)
    resize(intake.pending, tag, 0)


@kernel
def _prefetch(intake: TagIntake, heap: Records, place: int) -> None:
    """For a copy that is at `place`, start to load what it reads next. A tag's edges lie anywhere in the graph."""
    store, whole = intake.store, intake.whole
    if place + 3 * _AHEAD < len(heap):
        prefetch_item(store.links, heap[place + 3 * _AHEAD].link)
        prefetch_item(store.chains, store.links[heap[place + 2 * _AHEAD].link].edge)
        if still_counts(store, heap[place + _AHEAD].link):
            for node in edge_of_link(store, heap[place + _AHEAD].link)[:2]:
                prefetch_record(whole.graph.nodes, node)
                prefetch_item(whole.numbering.ids.entries, node)


@kernel
def copy_graph(intake: TagIntake, tag: int, follower: Intake) -> None:
    """Stage a tag's graph in an empty follower, whose window has the right bounds."""
    whole, store = intake.whole, intake.store
    for place, occurrence in enumerate(heap_of(store, tag)):
        _prefetch(intake, heap_of(store, tag), place)
        if still_counts(store, occurrence.link):
            edge, (count, p, weight) = edge_of_link(store, occurrence.link), summary_of(store, tag, place)
            source, target = _node_in(follower, whole, edge.source), _node_in(follower, whole, edge.target)
            stage_occurrences(follower, source, target, count, p, weight, occurrence.time)
    for node in range(whole.graph.node_slots if intake.has_declared else 0):
        if whole.graph.nodes[node].declared:
            add_node(follower.graph, _node_in(follower, whole, node))
