"""A tracker and the plain-Python graph, fed the same seeded batches of all six updates."""

import random
from itertools import islice

from nfamily import Tracker
from tests.support.random_events import random_events, with_times
from tests.support.reference_graph import ReferenceGraph


def edges(*triples):
    return [{"source": source, "target": target, "p": p} for source, target, p in triples]


class Twins:
    def __init__(self, **options):
        self.tracker = Tracker(**options)
        self.reference = ReferenceGraph(self.tracker.settings)

    def apply(self, batch):
        for event in batch:
            self.reference.take(event)
        return self.tracker.apply(batch)


def batches(random_seed, nodes, count, given_p=0.2, sizes=(1, 1, 1, 2, 4, 12)):
    stream, rng = with_times(random_events(random_seed, nodes, count, given_p)), random.Random(random_seed)
    while batch := list(islice(stream, rng.choice(sizes))):
        yield batch
