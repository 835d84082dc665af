"""Each agent's kept values in order, with their exponentially weighted sum, in logarithmic time: a treap."""

from typing import NamedTuple

import numpy as np

from rba.online.draws import uniform
from rba.online.loops import Floats, Ints, step, stored

NOBODY = 0  # Node 0 stands for an empty tree.
LEFT, RIGHT, PARENT, ITEM = range(4)  # Columns of KeptValues.links.
VALUE, SUM, POWER, PRIORITY = range(4)  # Columns of KeptValues.figures.


@stored
class KeptValues(NamedTuple):
    """Larger values lie to the left. A node's SUM is Σ v_k r^(k−1) over its subtree, and POWER is r to its size."""

    roots: Ints  # Per agent.
    links: Ints
    figures: Floats


def open_kept(agents: int) -> KeptValues:
    """Empty trees."""
    figures = np.zeros((1, 4))
    figures[NOBODY, POWER] = 1.0
    return KeptValues(np.zeros(agents, np.int64), np.zeros((1, 4), np.int64), figures)


@step
def insert(kept: KeptValues, agent: int, node: int, item: int, value: float, ratio: float) -> None:
    """Keep an item's value, in a node that is free."""
    links, figures = kept.links, kept.figures
    parent, side, place = NOBODY, LEFT, kept.roots[agent]
    while place != NOBODY:
        parent, side = place, LEFT if value > figures[place, VALUE] else RIGHT
        place = links[parent, side]
    links[node, LEFT], links[node, RIGHT], links[node, ITEM] = NOBODY, NOBODY, item
    figures[node, VALUE], figures[node, PRIORITY] = value, uniform(0, item)
    _attach(kept, agent, parent, side, node)
    while parent != NOBODY and figures[parent, PRIORITY] < figures[node, PRIORITY]:
        side, above = _side(kept, node), links[parent, PARENT]
        _attach(kept, agent, above, _side(kept, parent), node)
        _attach(kept, agent, parent, side, links[node, 1 - side])
        _attach(kept, agent, node, 1 - side, parent)
        _add_up(kept, parent, ratio)
        parent = above
    _add_up_to_root(kept, node, ratio)


@step
def least(kept: KeptValues, agent: int) -> int:
    """The node of an agent's least value; of equal ones, the latest."""
    node = kept.roots[agent]
    while kept.links[node, RIGHT] != NOBODY:
        node = kept.links[node, RIGHT]
    return node


@step
def remove_least(kept: KeptValues, agent: int, ratio: float) -> int:
    """Take that node out, and return it."""
    node = least(kept, agent)
    parent = kept.links[node, PARENT]
    _attach(kept, agent, parent, RIGHT, kept.links[node, LEFT])
    _add_up_to_root(kept, parent, ratio)
    return node


@step
def _side(kept: KeptValues, node: int) -> int:
    return LEFT if kept.links[kept.links[node, PARENT], LEFT] == node else RIGHT


@step
def _attach(kept: KeptValues, agent: int, parent: int, side: int, node: int) -> None:
    if parent == NOBODY:
        kept.roots[agent] = node
    else:
        kept.links[parent, side] = node
    if node != NOBODY:
        kept.links[node, PARENT] = parent


@step
def _add_up(kept: KeptValues, node: int, ratio: float) -> None:
    figures, left, right = kept.figures, kept.links[node, LEFT], kept.links[node, RIGHT]
    figures[node, SUM] = figures[left, SUM] + figures[left, POWER] * (
        figures[node, VALUE] + ratio * figures[right, SUM]
    )
    figures[node, POWER] = figures[left, POWER] * ratio * figures[right, POWER]


@step
def _add_up_to_root(kept: KeptValues, node: int, ratio: float) -> None:
    while node != NOBODY:
        _add_up(kept, node, ratio)
        node = kept.links[node, PARENT]
