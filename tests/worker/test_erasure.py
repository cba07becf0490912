"""Erasures among several workers on the embedded log."""

import pytest

from tests.system.test_erasure import LABEL, OPTIONS, PERSON, edges, files, keys, ranking, ranking_without_them, traces


@pytest.mark.slow
def test_standbys_in_any_folder_complete_what_a_killed_worker_began(on_stream, tmp_path):
    graph, options, own = on_stream, [*OPTIONS, "--checkpoint-every", "5s"], tmp_path / "own"
    active = graph.start(*options)
    active.wait_for_log("Active for graph")
    standbys = [graph.start(*options), graph.start(*options, data_dir=own)]
    for standby in standbys:
        standby.wait_for_log("Standing by")
    graph.post([{"op": "update_node", "node": PERSON, "label": LABEL}, *edges(0), *edges(11)])
    active.wait_until(lambda: traces(files(own)) and traces(files(tmp_path / "data")), "checkpoints")
    graph.post([{"op": "erase_node", "node": PERSON}, *edges(22)])
    active.wait_for_log("Erasing 1 id")
    active.kill()
    graph.post(edges(33))
    standbys[0].wait_until(lambda: graph.view("erasure", PERSON).state == "complete", "the erasure")
    assert traces(files(tmp_path / "data", own) | keys(graph.redis)) == set()
    result = graph.wait_for_read(standbys[1], 122)
    assert ranking(result.to_dict()) == ranking_without_them(each for at in (0, 11, 22, 33) for each in edges(at))
    assert [standby.stop() for standby in standbys] == [0, 0]
