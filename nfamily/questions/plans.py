"""Seeds for a campaign: beside those that it has, for its own audience, and within its budget.

They are chosen by lazy Greedy on the audience's sketches, and then scored on new ones.
"""

import heapq
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from nfamily.compiled import NONE, Bools, Floats, Ints, Longs, allocating_kernel, kernel
from nfamily.errors import InputError, quoted
from nfamily.questions.audience import Sketches, Targets, choose_targets, draw_sketches, variances
from nfamily.questions.schemas import Plan, PlanQuestion, Standing
from nfamily.questions.view import GraphView
from nfamily.results import Influencer
from nfamily.settings import MAX_K

_AIM_COVERED, _AIM_FOR_EACH_SEED = 15_000, 150  # sketches
_MORE_UNDER_A_BUDGET = 3  # Cheap nodes then compete, and each is in few sketches.
_PILOT_SKETCHES, _FEWEST_SKETCHES, _MOST_SKETCHES = 4096, 16, 2_000_000
_MOST_MEMBERS = 16_000_000  # Half of it is aimed at: about 100 MB with their index, and a second or two.
_ROUNDING = 1e-12  # So that three prices of 0.1 fit a budget of 0.3.

_ALMOST_FREE = 1e-100  # A price of 0, so that free nodes come first and still in the order of their gains.


class _Campaign(NamedTuple):
    """A question with places in the graph for ids."""

    audience: Ints
    values: Floats  # in units
    unit: float  # a power of two near the highest value, so that no share or square of a tiny one vanishes
    is_included: Bools
    prices: Floats  # infinite for a node that may not be chosen
    k: int
    budget: float


class _Choice(NamedTuple):
    seeds: Ints
    targets: Targets
    owners: Ints  # by sketch

    def gains(self) -> Floats:
        owned = self.owners != NONE
        return np.bincount(self.owners[owned], self.targets.weights[owned], len(self.seeds)).astype(np.float64)


def answer(view: GraphView, question: PlanQuestion) -> Plan:
    """The same question about the same view gives the same plan."""
    ids = view.ids_for([*question.include, *question.exclude, *(question.audience or ()), *question.costs])
    question, named = _by_ids(question, ids), ids.values()
    places = view.graph.places_of([*named, *view.excluded, *view.seeds])
    campaign = _campaign(view, question, places)
    plan = Plan(
        unknown=[node for node in dict.fromkeys(named) if node not in places],
        model=view.model,
        version=view.version,
    )
    if not len(campaign.audience):
        return plan
    random = np.random.default_rng(view.random_seed)
    choice = _choose(view, campaign, random)
    gains = campaign.unit * choice.gains()
    errors = campaign.unit * np.sqrt(variances(choice.targets, choice.owners, len(choice.seeds)))
    offsets = view.graph.offsets
    for seed, gain, error in zip(choice.seeds.tolist(), gains.tolist(), errors.tolist(), strict=True):
        rank, node, audience = len(plan.influencers) + 1, view.graph.ids[seed], offsets[seed + 1] - offsets[seed]
        plan.influencers.append(Influencer(rank, node, _tidy(gain), error, view.labels.get(node), int(audience)))
    plan.cost = _tidy(campaign.prices[choice.seeds].sum())
    seeds, count = np.union1d(np.flatnonzero(campaign.is_included), choice.seeds).tolist(), len(choice.owners)
    plan.spread, plan.low, plan.high = map(_tidy, _score(view, campaign, seeds, count, random))
    if question.compare:
        standing = [places[seed] for seed in view.seeds[: len(seeds)]]
        spread, low, high = map(_tidy, _score(view, campaign, standing, count, random))
        plan.standing = Standing(size=len(standing), spread=spread, low=low, high=high)
    return plan


def _by_ids(question: PlanQuestion, ids: dict[str, str]) -> PlanQuestion:
    """Two names may turn out to be one node, of which they must then say the same."""
    if all(name == node for name, node in ids.items()):
        return question
    parts: dict[str, Any] = {}
    for part in ("include", "exclude", "audience", "costs"):
        given = getattr(question, part)
        parts[part] = given and [ids[name] for name in given]
        if isinstance(given, dict):
            parts[part] = {ids[name]: amount for name, amount in given.items()}
            for name in (name for name, amount in given.items() if parts[part][ids[name]] != amount):
                raise InputError(f"{part} gives {quoted(name)} another number under a second name; keep one of them")
    for node in sorted(set(parts["include"]) & set(parts["exclude"])):
        raise InputError(f"{quoted(node)} is in both include and exclude")
    return question.model_copy(update=parts)


def _tidy(total: float) -> float:
    """Without the noise of a long sum."""
    return float(f"{total:.10g}")


def _campaign(view: GraphView, question: PlanQuestion, places: dict[str, int]) -> _Campaign:
    nodes = len(view.graph.ids)

    def known(ids: Iterable[str]) -> list[int]:
        return [places[node] for node in ids if node in places]

    def spread_over_nodes(figures: dict[str, float], others: float) -> Floats:
        by_node = np.full(nodes, others)
        by_node[known(figures)] = [figure for node, figure in figures.items() if node in places]
        return by_node

    audience = dict.fromkeys(question.audience, 1.0) if isinstance(question.audience, list) else question.audience
    values = np.ones(nodes) if audience is None else spread_over_nodes(audience, 0.0)
    is_included, prices = np.zeros(nodes, np.bool_), spread_over_nodes(question.costs, 1.0)
    is_included[known(question.include)] = True
    prices[known([*question.exclude, *view.excluded])] = math.inf
    budget = math.inf if question.budget is None else question.budget * (1 + _ROUNDING)
    k = question.k if question.k is not None else view.k if question.budget is None else MAX_K
    members, unit = np.flatnonzero(values).astype(np.int32), math.ldexp(0.5, math.frexp(values.max(initial=0))[1])
    return _Campaign(members, values[members] / unit, unit, is_included, prices, k, budget)


def _choose(view: GraphView, campaign: _Campaign, random: np.random.Generator) -> _Choice:
    """Draw more sketches each round, until the new seeds cover enough or no more fit."""
    count, most = _PILOT_SKETCHES, _MOST_SKETCHES
    while True:
        targets = choose_targets(campaign.audience, campaign.values, count, random)
        room = _MOST_MEMBERS if count > _FEWEST_SKETCHES else 2**62
        sketches = draw_sketches(view.network, targets.nodes, campaign.is_included, _key(random), room, view.threads)
        if sketches is None:
            count = most = max(count // 4, _FEWEST_SKETCHES)
            continue
        choice = _best_cover(campaign, targets, sketches)
        # Where the included seeds reach most, what is left need not be known as well as all of it together.
        added, included = (choice.owners != NONE).sum(), (sketches.sizes == 0).sum()
        covered = min(added + included, 4 * added + included / 16) if campaign.k else included
        aim = max(_AIM_COVERED, _AIM_FOR_EACH_SEED * len(choice.seeds))
        shortfall = aim * (_MORE_UNDER_A_BUDGET if campaign.budget < math.inf else 1) / max(covered, 1)
        most = min(most, count * _MOST_MEMBERS // 2 // max(len(sketches.members), 1))
        if shortfall < 1.25 or most < 1.25 * count:
            return choice
        count = min(int(1.1 * shortfall * count), most)


def _best_cover(campaign: _Campaign, targets: Targets, sketches: Sketches) -> _Choice:
    """Under a budget, gain for price can be far from the best, and so can gain alone. The better one never is."""
    index, choices = _index_members(sketches, len(campaign.prices)), []
    for for_price in (False, True) if campaign.budget < math.inf else (False,):
        seeds, owners = _cover(*index, targets.weights, campaign.prices, campaign.k, campaign.budget, for_price)
        choices.append(_Choice(seeds, targets, owners))
    return max(choices, key=lambda choice: choice.gains().sum())


def _score(
    view: GraphView, campaign: _Campaign, seeds: list[int], count: int, random: np.random.Generator
) -> tuple[float, ...]:
    """The seeds' spread and its 95% interval, on `count` sketches that are new to them."""
    if not seeds:
        return 0, 0, 0
    is_seed = np.zeros_like(campaign.is_included)
    is_seed[seeds] = True
    targets = choose_targets(campaign.audience, campaign.values, count, random)
    sketches = draw_sketches(view.network, targets.nodes, is_seed, _key(random), 0, view.threads)
    assert sketches is not None  # It keeps no member.
    spread, total = float(targets.weights[sketches.sizes == 0].sum()), float(campaign.values.sum())
    variance = variances(targets, np.where(sketches.sizes, NONE, 0).astype(np.int32), 1)[0]
    margin = max(1.96 * math.sqrt(variance), 3 * total / count)  # An outcome that rare may well not have shown.
    least = float(campaign.values[is_seed[campaign.audience]].sum())
    spread = min(max(spread, least), total)
    return tuple(campaign.unit * each for each in (spread, max(spread - margin, least), min(spread + margin, total)))


def _key(random: np.random.Generator) -> int:
    return int(random.integers(2**62))


@allocating_kernel
def _index_members(sketches: Sketches, nodes: int) -> tuple[Longs, Ints]:
    """The sketches that hold node u are rows `bounds[u]` to `bounds[u + 1]` of `holders`."""
    bounds = np.zeros(nodes + 1, np.int64)
    for node in sketches.members:
        bounds[node + 1] += 1
    bounds = np.cumsum(bounds)
    next_row, holders = bounds[:-1].copy(), np.empty(len(sketches.members), np.int32)
    start = 0
    for sketch, size in enumerate(sketches.sizes):
        for node in sketches.members[start : start + size]:
            holders[next_row[node]] = sketch
            next_row[node] += 1
        start += size
    return bounds, holders


@allocating_kernel
def _cover(
    bounds: Longs, holders: Ints, weights: Floats, prices: Floats, k: int, budget: float, for_price: bool
) -> tuple[Ints, Ints]:
    """The seeds, by gain or by gain `for_price`; and for each sketch the rank of the first seed in it, or NONE.

    A node whose price is infinite is never taken, and nor is one that would add nothing.
    """
    owners, seeds, size = np.full(len(weights), NONE, np.int32), np.empty(k, np.int32), 0
    queue = [
        (-_merit(holders[bounds[node] : bounds[node + 1]], weights, owners, prices[node], for_price), node, 0)
        for node in range(len(prices))
        if bounds[node] < bounds[node + 1] and prices[node] < math.inf
    ]
    heapq.heapify(queue)
    while queue and size < k:
        negated, node, judged_at = heapq.heappop(queue)
        held = holders[bounds[node] : bounds[node + 1]]
        if negated == 0 or prices[node] > budget:
            continue
        if judged_at < size:  # Gains only fall, so a stale merit is an upper bound.
            heapq.heappush(queue, (-_merit(held, weights, owners, prices[node], for_price), node, size))
            continue
        for sketch in held:
            if owners[sketch] == NONE:
                owners[sketch] = size
        seeds[size], budget = node, budget - prices[node]
        size += 1
    return seeds[:size], owners


@kernel
def _merit(held: Ints, weights: Floats, owners: Ints, price: float, for_price: bool) -> float:
    gain = 0.0
    for sketch in held:
        if owners[sketch] == NONE:
            gain += weights[sketch]
    return gain / max(price, _ALMOST_FREE) if for_price else gain
