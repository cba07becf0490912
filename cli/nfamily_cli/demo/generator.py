"""An endless, seeded stream of reshares in which leaders rise and fade, each within one of a few topics."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, count, product

_MOODS = "amber bold brisk calm coral dusky eager fair gold jolly keen lucky misty noble quiet swift"
_ANIMALS = "badger crane dingo egret finch gecko heron ibis koala lemur lynx marten newt otter panda raven"
_LEADER_NAMES = [f"{mood}_{animal}" for mood, animal in product(_MOODS.split(), _ANIMALS.split())]

_TOPICS = {"football": 5, "climate": 4, "music": 3, "cooking": 2, "chess": 1}  # with their shares of the leaders

_PEOPLE = 20_000
_LEADERS = 40
_LOYAL_FANS = 8  # Those of a leader's audience who are reshared in turn.
_CAREER_STEPS = 120  # Reshares between two looks at who is popular.
_CAREER_LENGTHS = (6_000, 24_000)  # In reshares: one to four minutes at the demo's pace.
_CHATTER, _SECOND_HAND = 0.2, 0.35  # Shares of the reshares; the rest are of a leader's own posts.


@dataclass(frozen=True, slots=True)
class _Leader:
    name: str
    topic: str
    start: int
    length: int
    appeal: float
    audience: range  # Audiences overlap, so the best seeds are not simply the most reshared.

    def popularity(self, step: int) -> float:
        return self.appeal * math.sin(math.pi * (step - self.start) / self.length) ** 4


def _new_leader(coins: random.Random, others: list[_Leader], step: int) -> _Leader:
    taken = {leader.name for leader in others}
    name = coins.choice([name for name in _LEADER_NAMES if name not in taken])
    length, appeal = coins.randint(*_CAREER_LENGTHS), coins.lognormvariate(0, 0.8)
    # The first leaders are in mid-career, so that the ranking moves from the first second.
    start = step or -coins.randrange(length)
    first = coins.randrange(_PEOPLE)
    lacking = _TOPICS.keys() - {leader.topic for leader in others}
    topic = min(lacking) if lacking else coins.choices(list(_TOPICS), list(_TOPICS.values()))[0]
    return _Leader(name, topic, start, length, appeal, range(first, first + 30 + round(60 * appeal)))


def reshares(random_seed: int) -> Iterator[tuple[str, str, str | None]]:
    """Who was reshared, who reshared, and any topic. The same `random_seed` gives the same stream."""
    coins = random.Random(random_seed)
    leaders: list[_Leader] = []
    for step in count(0, _CAREER_STEPS):
        leaders = [leader for leader in leaders if step < leader.start + leader.length]
        while len(leaders) < _LEADERS:
            leaders.append(_new_leader(coins, leaders, step))
        popularity = list(accumulate(leader.popularity(step) for leader in leaders))
        for leader in coins.choices(leaders, cum_weights=popularity, k=_CAREER_STEPS):
            yield _reshare(coins, leader)


def _reshare(coins: random.Random, leader: _Leader) -> tuple[str, str, str | None]:
    kind = coins.random()
    if kind < _CHATTER:
        person = coins.randrange(_PEOPLE)
        return _name(person), _name(person + coins.randint(1, 50)), None
    if kind >= _CHATTER + _SECOND_HAND:
        # Squaring favours the first of an audience: loyal fans, whose edges grow strong.
        return leader.name, _name(leader.audience[int(coins.random() ** 2 * len(leader.audience))]), leader.topic
    fan = coins.choice(leader.audience[:_LOYAL_FANS])
    while coins.random() < 0.3:
        fan = _friend(coins, fan)
    return _name(fan), _name(_friend(coins, fan)), leader.topic


def _friend(coins: random.Random, person: int) -> int:
    """One of the same three people each time, scattered over the population."""
    return (person * 7919 + coins.randint(1, 3) * 104_729) % _PEOPLE


def _name(person: int) -> str:
    return f"user{person % _PEOPLE}"
