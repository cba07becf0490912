"""A stack of integers, and a set of nodes that is emptied in constant time."""

import ctypes

from nfamily.compiled.kernels import kernel
from nfamily.compiled.memory import grown
from nfamily.compiled.structs import Ints, Struct, struct


@struct
class Stack(Struct):
    values: Ints
    size: int

    def to_list(self) -> list[int]:
        """Copies only what is on the stack, which may once have been far higher."""
        return memoryview(ctypes.string_at(self._memory.values.address, 4 * self.size)).cast("i").tolist()


@kernel
def push(stack: Stack, value: int) -> None:
    if stack.size == len(stack.values):
        stack.values = grown(stack.values, 2 * stack.size + 1, 0)
    stack.values[stack.size] = value
    stack.size += 1


@kernel
def pop(stack: Stack) -> int:
    stack.size -= 1
    value: int = stack.values[stack.size]
    return value


@kernel
def contents(stack: Stack) -> Ints:
    """The values, oldest first. The view is good until the next push."""
    return stack.values[: stack.size]


@struct
class NodeSet(Struct):
    """Nodes in the order of their joining. Call `reset` before the first use.

    A node's mark is `base` plus its position, so raising `base` empties the set.
    """

    nodes: Ints
    size: int
    marks: Ints
    base: int


@kernel
def reset(group: NodeSet, node_count: int) -> None:
    """Empty the set, and make room for the nodes below `node_count`."""
    group.base += group.size + 1
    group.size = 0
    if len(group.marks) < node_count:
        group.marks = grown(group.marks, node_count, 0)
        group.nodes = grown(group.nodes, node_count, 0)
    if group.base + node_count >= 2**31:
        group.marks[:] = 0
        group.base = 1


@kernel
def position(group: NodeSet, node: int) -> int:
    """How many nodes joined before `node`; negative if it has not."""
    place: int = group.marks[node] - group.base
    return place


@kernel
def has(group: NodeSet, node: int) -> bool:
    return position(group, node) >= 0


@kernel
def add(group: NodeSet, node: int) -> None:
    if not has(group, node):
        group.marks[node] = group.base + group.size
        group.nodes[group.size] = node
        group.size += 1


@kernel
def members(group: NodeSet) -> Ints:
    return group.nodes[: group.size]
