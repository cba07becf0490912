"""What a node scores: the sketches that hold it, with its own 1 counted exactly.

At a level such as 1.5 or 0.1, only some nodes draw one more sketch of their own. To score that one would rank nodes
by their luck in the draw. So it counts for its members alone, and the level's fraction is added to every gain instead.
"""

from nfamily.compiled import kernel
from nfamily.compiled.lists import items, size_of
from nfamily.methods.sketches.index.sketches import Sketches


@kernel
def coverage(sketches: Sketches, node: int) -> int:
    own: int = min(sketches.own[node].count, int(sketches.level))
    return own + size_of(sketches.holders, node)


@kernel
def covered_by(sketches: Sketches, node: int, index: int) -> int:
    """One of the sketches that count for a node of the graph, for an index below its coverage."""
    own = int(sketches.level)
    sketch: int = sketches.own[node].first + index if index < own else items(sketches.holders, node)[index - own]
    return sketch


@kernel
def _place(sketches: Sketches, sketch: int) -> int:
    """Its position among the sketches of its target."""
    return sketch % sketches.block


@kernel
def credits_target(sketches: Sketches, sketch: int) -> bool:
    whole = int(sketches.level)
    return whole == sketches.block or _place(sketches, sketch) < whole


@kernel
def neighbours(sketches: Sketches, sketch: int) -> tuple[int, int]:
    """The sketches before and after it, in a ring of those that credit its target. One outside the ring is its own."""
    whole, place = int(sketches.level), _place(sketches, sketch)
    if place >= whole:
        return sketch, sketch
    first = sketch - place
    return sketch - 1 if place else first + whole - 1, sketch + 1 if place + 1 < whole else first
