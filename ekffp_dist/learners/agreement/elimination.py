"""DPOP (Petcu and Faltings, 2005): exact, by dynamic programming on a depth-first tree.

A token goes from the elected root to the unvisited neighbour with most neighbours, and so on. All of a
table's players then lie on one branch, and the deepest takes it. A player hands the token back with a UTIL
table: the best that its subtree can do for each choice of its *separator*, the ancestors that the subtree
shares a table with. The root then chooses, and VALUE parcels carry the choices down.

A value is a pair: the infinite costs met, and the utility apart from those. Fewer of the first is better
whatever the second, so no price for infinity has to be agreed on.

Tables differ in shape from player to player, so this is plain Python for each, woken by its parcels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints, offsets
from ekffp_dist.learners.agreement.parcels import Parcels
from ekffp_dist.learners.agreement.tree import Tree
from ekffp_dist.learners.outline import Outline
from ekffp_dist.learners.players import Players

_DEGREE, _TOKEN, _VISITED, _UTIL, _TOO_WIDE, _VALUE = range(6)
UNDECIDED = -1
_HOPELESS = 1_000
"""At this width `size_of` stops, since its time would grow with the square of the players."""


class _Table(NamedTuple):
    rows: list[int]
    """The players of its axes."""
    broken: Floats
    utility: Floats


@dataclass
class _Player:
    degrees: dict[int, int] = field(default_factory=dict)
    depths: dict[int, int] = field(default_factory=dict)
    """These two are by link, of the neighbours who have told them."""
    depth: int | None = None
    parent: int | None = None
    """A link, like the next."""
    offered_to: int | None = None
    has_token: bool = False
    children: dict[int, list[int]] = field(default_factory=dict)
    """By link, each child's separator."""
    tables: list[_Table] = field(default_factory=list)
    """The children's, until they are joined."""
    separator: list[int] = field(default_factory=list)
    reply: Ints | None = None
    """Its best action for each choice of the separator."""


class Elimination:
    def __init__(self, players: Players, tree: Tree, *, window: int, most_cells: int) -> None:
        """`window` numbers go on a link in a round. A UTIL table above `most_cells` ends the attempt."""
        self._players, self._tree, self._most_cells = players, tree, most_cells
        self.parcels, self._start = Parcels(players.links, window), offsets(players.degree).tolist()
        self._each = [_Player() for _ in range(players.count)]
        self._begun = np.zeros(players.count, bool)
        self.action = np.full(players.count, UNDECIDED, np.int32)
        self.too_wide = np.zeros(players.count, bool)
        """The players at or above one whose table would have been too large."""

    def step(self, notes: Floats, start: Ints, moved: Bools) -> None:
        """`start` is where each link's parcels begin. Those that `moved` to another tree start afresh."""
        tree, awake = self._tree, set[int]()
        for player in np.flatnonzero(moved & self._begun).tolist():
            self._each[player], self._begun[player] = _Player(), False
            self.action[player], self.too_wide[player] = UNDECIDED, False
            for link in range(self._start[player], self._start[player + 1]):
                self.parcels.reset(link)
        for player in np.flatnonzero(~self._begun & (tree.height > 0)).tolist():
            self._begun[player] = True
            for link in (links := self._links(player)):
                self.parcels.send(link, [_DEGREE, len(links)])
            if tree.roots[player]:
                self._visit(player, None, 0)
                awake.add(player)
        owner = self._players.observer
        for link, parcel in self.parcels.receive(notes, start, tree.fellows & self._begun[owner]):
            self._take(int(owner[link]), link, parcel)
            awake.add(int(owner[link]))
        for player in awake:
            self._pass_token(player)

    def _links(self, player: int) -> list[int]:
        return [
            link for link in range(self._start[player], self._start[player + 1]) if not self._tree.gone[link]
        ]

    def _visit(self, player: int, parent: int | None, depth: int) -> None:
        own = self._each[player]
        own.parent, own.depth, own.has_token = parent, depth, True
        for link in self._links(player):
            self.parcels.send(link, [_VISITED, depth, link == parent])

    def _take(self, player: int, link: int, parcel: Floats) -> None:
        own, kind, content = self._each[player], int(parcel[0]), parcel[1:]
        if kind == _DEGREE:
            own.degrees[link] = int(content[0])
        elif kind == _TOKEN and own.depth is None:  # if not, our VISITED is on its way, and returns the token
            self._visit(player, link, int(content[0]))
        elif kind == _VISITED:
            own.depths[link], took_our_token = map(int, content)
            own.has_token |= link == own.offered_to and not took_our_token
        elif kind == _UTIL:
            count = int(content[0])
            rows, shape = content[1 : 1 + 2 * count].astype(np.int64).reshape(2, -1).tolist()
            utility, *broken = content[1 + 2 * count :].reshape(-1, *shape)
            own.tables.append(_Table(rows, broken[0] if broken else 0 * utility, utility))
            own.children[link], own.has_token = rows, True
        elif kind == _TOO_WIDE:
            self._give_up(player)
        elif kind == _VALUE:
            self._choose(player, content.astype(np.int64).tolist())

    def _pass_token(self, player: int) -> None:
        own, links = self._each[player], self._links(player)
        if not own.has_token or own.depth is None or len(own.degrees) < len(links):
            return
        own.has_token = False
        if unvisited := [link for link in links if link not in own.depths]:
            own.offered_to = max(unvisited, key=own.degrees.__getitem__)
            self.parcels.send(own.offered_to, [_TOKEN, own.depth + 1])
        else:
            self._eliminate(player)

    def _eliminate(self, player: int) -> None:
        players, own, row = self._players, self._each[player], int(self._players.numbers[player])
        above = {link for link, depth in own.depths.items() if depth < (own.depth or 0)}
        tables, own.tables = own.tables, []
        for links, broken, utility in players.tables.of_player(player, among=above):
            tables.append(_Table([*players.neighbours[links].tolist(), row], broken, utility))
        sizes = {
            each: size for table in tables for each, size in zip(table.rows, table.utility.shape, strict=True)
        }
        # A player with one action takes no axis, of which NumPy allows only so many.
        own.separator = sorted(each for each, size in sizes.items() if each != row and size > 1)
        shape = [sizes[each] for each in own.separator]
        if math.prod(shape) > self._most_cells:
            self._give_up(player)
            return
        fewest, most, own.reply = np.full(shape, np.inf), np.full(shape, -np.inf), np.zeros(shape, np.int32)
        for action in range(players.action_counts[player]):
            broken, utility = np.zeros((2, *shape))
            for table in tables:
                broken = broken + _aligned(table.broken, table.rows, own.separator, row, action)
                utility = utility + _aligned(table.utility, table.rows, own.separator, row, action)
            better = (broken < fewest) | ((broken == fewest) & (utility > most))
            fewest, most = np.where(better, broken, fewest), np.where(better, utility, most)
            own.reply = np.where(better, action, own.reply)
        if own.parent is None:
            self._choose(player, [])
        else:
            values = [most.ravel(), *[fewest.ravel()] * bool(fewest.any())]
            self.parcels.send(own.parent, [_UTIL, len(shape), *own.separator, *shape], *values)

    def _give_up(self, player: int) -> None:
        self.too_wide[player] = True
        if (parent := self._each[player].parent) is not None:
            self.parcels.send(parent, [_TOO_WIDE])

    def _choose(self, player: int, actions: list[int]) -> None:
        own = self._each[player]
        assert own.reply is not None
        self.action[player] = own.reply[tuple(actions)]
        chosen = dict(zip(own.separator, actions, strict=True))
        chosen[int(self._players.numbers[player])] = int(self.action[player])
        for link, separator in own.children.items():
            self.parcels.send(link, [_VALUE, *(chosen[each] for each in separator)])


def _aligned(values: Floats, rows: list[int], separator: list[int], own: int, action: int) -> Floats:
    """A table at one own action, with an axis for each player of the separator."""
    values = values[tuple(action if row == own else slice(None) if row in separator else 0 for row in rows)]
    left = [row for row in rows if row in separator]
    sizes = dict(zip(left, values.shape, strict=True))
    return np.transpose(values, np.argsort(left)).reshape([sizes.get(row, 1) for row in separator])


class Size(NamedTuple):
    width: int
    """The most players in a separator."""
    largest: float
    total: float
    """The cells of the largest UTIL table, and of all."""


def size_of(outline: Outline) -> Size:
    """Walks the tree that the players would find, and makes no table."""
    degree, counts, neighbours = outline.degree.tolist(), outline.action_counts.tolist(), outline.neighbours
    depth: dict[int, int] = {}
    width, largest, total = 0, 1.0, 0.0
    for root in sorted(range(len(degree)), key=lambda row: -degree[row]):
        path = (
            []
            if root in depth
            else [(root, set[int](), sorted(neighbours[root].tolist(), key=lambda row: -degree[row]))]
        )
        depth.setdefault(root, 0)
        while path:
            row, separator, waiting = path[-1]
            if (child := next((each for each in waiting if each not in depth), None)) is not None:
                depth[child] = len(path)
                path.append((child, set(), sorted(neighbours[child].tolist(), key=lambda row: -degree[row])))
                continue
            separator.discard(row)
            separator.update(each for each in waiting if depth[each] < depth[row] and counts[each] > 1)
            cells = 2.0 ** min(sum(math.log2(counts[each]) for each in separator), 1000)
            width, largest, total = max(width, len(separator)), max(largest, round(cells)), total + cells
            if len(separator) > _HOPELESS:
                return Size(width, largest, total)
            path.pop()
            if path:
                path[-1][1].update(separator)
    return Size(width, largest, total)
