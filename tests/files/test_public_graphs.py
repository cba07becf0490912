import numpy as np
import pytest

from nfamily.events.batch import NO_TIME
from nfamily.files import read_events
from tests.support.data import data_file


@pytest.mark.parametrize(
    ("name", "rows", "nodes", "edges", "has_times", "has_p"),
    [
        ("out.munmun_digg_reply", 87_627, 30_360, 85_247, True, False),
        ("ia-slashdot-reply-dir.edges", 140_778, 51_083, 130_370, True, False),
        ("soc-sign-epinions.txt.gz", 841_372, 131_580, 840_799, False, False),
        ("higgs-activity_time.txt.gz", 563_069, 304_198, 461_192, True, False),
        ("CollegeMsg.txt.gz", 59_835, 1_899, 20_296, True, False),
        ("NetHEPT.txt", 32_235, 15_229, 32_213, False, True),
        ("soc-sign-bitcoinalpha.csv", 24_186, 3_783, 24_186, True, False),
        ("formats/asoiaf-book1-edges.csv", 684, 187, 1_368, False, False),
        ("formats/polblogs.mtx", 19_025, 1_224, 19_022, False, False),
        ("formats/quakers-network.graphml", 162, 96, 324, False, False),
        ("formats/StudentGov.net", 41, 11, 41, False, False),
        ("formats/fb-messages.edges", 61_734, 1_899, 20_296, True, False),
    ],
)
def test_public_graph_loads_with_its_counts_and_no_option(name, rows, nodes, edges, has_times, has_p):
    events = read_events(data_file(name))
    pairs = np.stack([events.source, events.target]).astype(np.int64)
    pairs = np.concatenate([pairs, pairs[::-1, events.undirected]], axis=1)
    source, target = pairs[:, pairs[0] != pairs[1]]

    assert len(set(events.ids)) == len(events.ids)
    assert (len(events), len(np.union1d(source, target)), len(np.unique(source << 32 | target))) == (rows, nodes, edges)
    assert ((events.time != NO_TIME) == has_times).all()
    assert (np.isnan(events.p) != has_p).all()
    assert (events.time[1:] >= events.time[:-1]).all()
