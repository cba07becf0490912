import math
from itertools import pairwise

import networkx as nx
import pytest

from nfamily.errors import InputError
from nfamily.questions.reach import find_reach
from tests.questions.graphs import frozen, random_edges


@pytest.mark.parametrize("limit", [1, 4, 100])
@pytest.mark.parametrize("edge_count", [40, 400])
@pytest.mark.parametrize("random_seed", range(5))
def test_reach_lists_the_most_probable_paths(random_seed, edge_count, limit):
    edges = random_edges(random_seed, nodes=30, edges=edge_count)
    start, _ = next(iter(edges))
    lengths = nx.DiGraph([(*edge, {"weight": -math.log(p)}) for edge, p in edges.items()])
    best = list(nx.single_source_dijkstra_path_length(lengths, start).items())[1:]

    reach = find_reach(frozen(edges), start, limit=limit)

    assert [found.node for found in reach.reached] == [node for node, _ in best[:limit]]
    assert reach.more == (len(best) > limit)
    for found, (node, length) in zip(reach.reached, best, strict=False):
        assert (found.path[0], found.path[-1]) == (start, node)
        assert found.probability == pytest.approx(math.exp(-length))
        assert found.probability == pytest.approx(math.prod(edges[edge] for edge in pairwise(found.path)))


def test_edge_of_probability_zero_reaches_nobody_and_a_certain_cycle_ends():
    reach = find_reach(frozen({("a", "b"): 1, ("b", "a"): 1, ("b", "c"): 0}), "a")
    assert [(found.node, found.probability) for found in reach.reached] == [("b", 1)]


def test_linear_threshold_scales_weights_that_sum_above_one():
    graph = frozen({("a", "c"): 1, ("b", "c"): 1, ("a", "d"): 0.2})
    assert [found.probability for found in find_reach(graph, "a", "lt").reached] == [0.5, 0.2]


def test_unknown_node_is_named():
    with pytest.raises(InputError, match="'nobody' is not in the graph"):
        find_reach(frozen({("a", "b"): 1}), "nobody")
