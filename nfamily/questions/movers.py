"""Who entered, left and moved between two results, and who is rising. It loads no engine, so the API can use it."""

from collections.abc import Iterable

from pydantic import BaseModel, Field

from nfamily.results import Influencer, Moment, Notice, Result, Window

DEFAULT_RISING, MAX_RISING = 20, 100


class Mover(BaseModel):
    """A seed whose rank has changed."""

    node: str
    label: str | None
    rank: int | None = Field(description="Null if it has left.")
    was: int | None = Field(description="Its rank then; null if it has entered.")


class Riser(BaseModel):
    """A node whose audience grows. In each quarter of the window, that is the nodes to which it had an edge then."""

    node: str
    label: str | None
    rank: int | None = Field(None, description="Null if it is no seed.")
    audience: int = Field(description="In the last quarter.")
    before: float = Field(description="The mean of the other three.")
    rise: float = Field(description="The difference.")


class Rising(BaseModel):
    """As it passes from the worker to the API."""

    risers: list[Riser]


class Compared(BaseModel):
    """One of the two results."""

    version: int
    computed_at: Moment
    window: Window | None

    @staticmethod
    def of(result: Result) -> "Compared":
        return Compared(version=result.version, computed_at=result.computed_at, window=result.window)


class Movers(BaseModel):
    """What has changed between the results of `then` and `now`."""

    now: Compared
    then: Compared | None = Field(description="Null if there is no history.")
    entered: list[Mover] = Field(description="The best first.")
    left: list[Mover] = Field(description="The best first, as they were then.")
    moved: list[Mover] = Field(description="The seeds of both results whose rank differs, the best first.")
    rising: list[Riser] = Field(description="Seeds or not, the highest rise first.")
    notices: list[Notice] = Field(description="`short_history`, `no_history` or `no_rising`, if a part falls short.")


def find_movers(now: Result, then: Result | None, rising: Iterable[Riser], notices: Iterable[Notice] = ()) -> Movers:
    ranks, earlier = _ranks(now), _ranks(then or now)

    def mover(seed: Influencer) -> Mover:
        return Mover(node=seed.node, label=seed.label, rank=ranks.get(seed.node), was=earlier.get(seed.node))

    return Movers(
        now=Compared.of(now),
        then=Compared.of(then) if then else None,
        entered=[mover(seed) for seed in now.influencers if seed.node not in earlier],
        left=[mover(seed) for seed in (then or now).influencers if seed.node not in ranks],
        moved=[mover(seed) for seed in now.influencers if earlier.get(seed.node, seed.rank) != seed.rank],
        rising=[riser.model_copy(update={"rank": ranks.get(riser.node)}) for riser in rising],
        notices=list(notices),
    )


def _ranks(result: Result) -> dict[str, int]:
    return {seed.node: seed.rank for seed in result.influencers}
