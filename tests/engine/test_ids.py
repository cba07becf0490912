"""The compiled table of ids, against a dict."""

import random

import numpy as np
import pytest
from xxhash import xxh3_64_intdigest

from nfamily import Tracker
from nfamily.compiled.collections import Stack
from nfamily.compiled.hashing import through_python
from nfamily.compiled.text_table import TextTable, add_text, find_text
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.ids import IdTable, key_of
from nfamily.events.texts import Texts

ODD_IDS = ["é", "名前", "🙂", "ÿ", "a b", "a\n", *("x" * length for length in range(1, 300)), "y" * 5000]


@pytest.mark.parametrize("form", [list, Texts.of])
@pytest.mark.parametrize("names", [ODD_IDS, ["a", "a\0", "\0", "\0a"], [str(n) for n in range(70_000)], ["a"], []])
def test_ids_keep_their_text_and_their_key(form, names):
    graph = Graph()
    table = IdTable(graph)
    nodes = table.number_all(form(names + names))
    assert nodes.tolist() == 2 * list(range(len(names)))
    assert table.names(nodes) == names + names
    assert [table.name(node) for node in range(len(names))[:400]] == names[:400]
    assert graph.nodes["key"][: len(names)].tolist() == [key_of(name) for name in names]


def test_the_hash_is_the_same_where_the_library_exports_none():
    text = np.frombuffer("名前".encode(), np.uint8)
    assert through_python(text.ctypes.data, len(text)) == xxh3_64_intdigest("名前".encode())


def test_texts_with_the_same_hash_get_numbers_of_their_own():
    table = TextTable()
    assert (add_text(table, b"ana", 7), find_text(table, b"ann", 7), find_text(table, b"an", 7)) == (0, -1, -1)


def test_the_table_follows_a_dict_and_stays_small_while_ids_come_and_go():
    chance, table, numbers = random.Random(0), IdTable(Graph()), {}
    for step in range(400):
        names = [f"{chance.randrange(10 * step, 10 * step + 100)}" * 3 for _ in range(40)]
        for name, node in zip(names, table.number_all(names).tolist(), strict=True):
            assert numbers.setdefault(name, node) == node
        gone = chance.sample(sorted(numbers), len(numbers) // 4)
        table.release(Stack(values=[numbers.pop(name) for name in gone], size=len(gone)))
        assert [table.find(name) for name in gone] == [None] * len(gone)
        assert table.names(np.array(list(numbers.values()), np.int32)) == list(numbers)
        assert len(table) == len(numbers)
    assert table.numbering.ids.numbers < 150
    assert len(table.numbering.ids.data) < 5000


def test_a_seed_that_takes_the_number_of_one_that_left_has_its_own_name():
    tracker = Tracker(k=1)
    tracker.apply({"op": "add_node", "node": "ana"})
    assert tracker.apply({"op": "remove_node", "node": "ana"}).update.left == ("ana",)
    assert tracker.apply({"op": "add_node", "node": "bo"}).seeds == ["bo"]
