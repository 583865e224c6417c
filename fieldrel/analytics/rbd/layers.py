"""Where a network's blocks go in a drawing: in columns, with few crossings and no link through a block."""

from itertools import pairwise
from typing import NamedTuple

from fieldrel.analytics.rbd.structure import Network, distances

_SWEEPS = 4


class Hop(NamedTuple):
    """A link, or one step of it, from a column to the next. An arrow marks the end where a link arrives."""

    left: int
    right: int
    arrow_left: bool
    arrow_right: bool


def columns_of(network: Network) -> tuple[list[list[int]], list[Hop]]:
    """Numbers past the blocks are "in", "out", and then the points where a long link passes a column."""
    size = len(network.blocks)
    onward = [[*ends, *[size + 1] * (place in network.exits)] for place, ends in enumerate(network.onward)]
    onward += [network.entries, []]
    rank = {node: index for index, node in enumerate(_in_flow_order(onward, size, size + 1))}
    links = {(start, end) for start, ends in enumerate(onward) for end in ends}
    pairs = sorted({(a, b) if rank[a] < rank[b] else (b, a) for a, b in links}, key=lambda pair: (rank[pair[0]], pair))
    column = [0] * (size + 2)
    for left, right in pairs:
        column[right] = max(column[right], column[left] + 1)
    column[size + 1] = max(column[:size]) + 1
    hops = []
    for left, right in pairs:
        passing = range(column[left] + 1, column[right])
        way = [left, *range(len(column), len(column) + len(passing)), right]
        column += passing
        for a, b in pairwise(way):
            hops.append(Hop(a, b, a == left and (right, left) in links, b == right and (left, right) in links))
    columns: list[list[int]] = [[] for _ in range(max(column) + 1)]
    for node, index in enumerate(column):
        columns[index].append(node)
    _untangle(columns, hops)
    return columns, hops


def _in_flow_order(onward: list[list[int]], start: int, end: int) -> list[int]:
    """Each block after those that feed it. A loop is entered at the block that is least far along."""
    feeders: list[list[int]] = [[] for _ in onward]
    for node, ends in enumerate(onward):
        for fed in ends:
            feeders[fed].append(node)
    behind, ahead = distances([start], onward.__getitem__), distances([end], feeders.__getitem__)
    waiting = [len(own) for own in feeders]
    order: dict[int, None] = {}
    reached = {start}
    while reached:
        node = min(reached, key=lambda node: (waiting[node] > 0, behind[node] - ahead[node], node))
        reached.remove(node)
        order[node] = None
        for fed in onward[node]:
            waiting[fed] -= 1
        reached.update(fed for fed in onward[node] if fed not in order and fed != end)
    return [*order, end]


def _untangle(columns: list[list[int]], hops: list[Hop]) -> None:
    """Sorts each column by the mean height of its neighbours, sweeping right and left (Sugiyama's barycentres)."""
    sides: tuple[dict[int, list[int]], ...] = ({}, {})
    for hop in hops:
        sides[0].setdefault(hop.right, []).append(hop.left)
        sides[1].setdefault(hop.left, []).append(hop.right)
    height = {node: (row + 0.5) / len(nodes) for nodes in columns for row, node in enumerate(nodes)}
    for sweep in range(2 * _SWEEPS + 1):
        for nodes in columns[:: -1 if sweep % 2 else 1]:
            neighbours = {node: sides[sweep % 2].get(node, [node]) for node in nodes}
            centres = {node: sum(height[other] for other in near) / len(near) for node, near in neighbours.items()}
            nodes.sort(key=centres.__getitem__)
            height |= {node: (row + 0.5) / len(nodes) for row, node in enumerate(nodes)}
