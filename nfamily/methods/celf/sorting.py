"""Greedy among the seeds alone, lazily.

The order seldom changes between two batches, so neither do the gains that have to be asked for. Those of the last
sort are asked again first, all in one pass.
"""

import heapq

import numpy as np

from nfamily.compiled import kernel
from nfamily.engine.graph.adjacency import Graph
from nfamily.methods.celf.simulator import Simulator


class Sorter:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._order: list[int] = []
        self._asked: list[tuple[int, int]] = []  # rank and seed

    def sort(self, seeds: list[int]) -> tuple[list[int], list[int]]:
        """The seeds in order, and their gains."""
        worlds = self._simulator.worlds
        guess, known = self._ask_again(seeds)
        order: list[int] = []
        gains: list[int] = []
        self._order, self._asked = order, []
        astray: set[int] = set()  # where the order so far and the guess differ, as sets
        heap = sorted((-known[0, seed], _tie_key(worlds.graph, seed), seed, 0) for seed in seeds)
        while heap:
            negated, key, seed, rank = heapq.heappop(heap)
            if rank == len(order):
                astray ^= {seed} ^ {guess[rank]}
                order.append(seed)
                gains.append(-negated)
                continue
            question = len(order), seed
            self._asked.append(question)
            gain = None if astray else known.get(question)
            if gain is None:
                gain = int(self._simulator.gains(order, np.array([seed], np.int32), worlds.blocks)[0])
            heapq.heappush(heap, (-gain, key, seed, len(order)))
        return list(order), gains

    def _ask_again(self, seeds: list[int]) -> tuple[list[int], dict[tuple[int, int], int]]:
        """A guess at the order; and by rank and seed, gains in that order. All those at the first rank are there."""
        present = set(seeds)
        guess = list(dict.fromkeys([seed for seed in self._order if seed in present] + seeds))
        questions = [(0, seed) for seed in seeds] + [(rank, seed) for rank, seed in self._asked if seed in present]
        questions = [(rank, seed) for rank, seed in questions if rank < len(seeds)]
        return guess, dict(zip(questions, self._simulator.gains_by_rank(guess, questions).tolist(), strict=True))


@kernel
def _tie_key(graph: Graph, node: int) -> int:
    key: int = graph.nodes[node].key
    return key
