"""The picture of a problem with no positions: its graph, with the links that are not at their best."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from ekffp_dist.common.arrays import Ints, distinct
from ekffp_dist.engine.trace import Trace
from ekffp_dist.games.base import Game
from ekffp_dist.games.sensors.game import SensorGame
from ekffp_dist.games.tables.game import TableGame
from ekffp_dist.report.run.graph_layout import laid_out
from ekffp_dist.report.run.scene import LONGEST_ID, NONE, Box, Look, Scene, links_among
from ekffp_dist.report.run.sensor_scene import waking_times
from ekffp_dist.report.style import PALETTE
from ekffp_dist.report.words import short

MOST_PLAYERS = 2_000
MOST_LINKS = 25_000
_MOST_NAMES = 2_000


def graph_scene(game: TableGame, trace: Trace) -> Scene:
    players, scene = _laid_out(game)
    kinds, shortfalls = Kinds(game, trace, players), _Shortfalls(game, players[scene["links"]])
    return Scene(
        **scene,
        names=kinds.names,
        look=lambda actions: Look(kinds.of(actions[players]), flags=shortfalls.flags(actions)),
        work=20 * (len(players) + shortfalls.work),
        flag=_flag(game),
    )


def coverage_scene(game: SensorGame) -> Scene:
    """Sensors that have no positions, linked where they share a target."""
    (players, scene), (names, kinds) = _laid_out(game), waking_times(game)
    return Scene(**scene, names=names, look=lambda actions: Look(kinds(actions)[players]), work=game.size)


def _laid_out(game: Game) -> tuple[Ints, dict[str, Any]]:
    """The players that are shown, and the fields of their scene."""
    players = _around_the_busiest(game)
    links, notes = links_among(game, players), []
    if len(players) < game.size:
        notes.append(f"It holds the {len(players):,} of {game.size:,} players nearest the best linked one.")
    if len(links) > MOST_LINKS:
        notes.append(f"An even sample of {MOST_LINKS:,} of their {len(links):,} links is drawn.")
        links = links[np.linspace(0, len(links) - 1, MOST_LINKS).astype(np.int64)]
    xy, ids = (
        laid_out(len(players), links),
        [short(game.ids[player], LONGEST_ID) for player in players.tolist()],
    )
    return players, {
        "ids": ids,
        "xy": xy,
        "links": links,
        "window": Box.around(xy, 0.15),
        "notes": notes,
        "whole": not notes,
    }


class Kinds:
    """Gives one colour to a label, whoever plays it. In big domains, only those played count."""

    def __init__(self, game: TableGame, trace: Trace, players: Ints) -> None:
        domains = {id(game.domains[player]): game.domains[player] for player in players.tolist()}
        number, width = {key: place for place, key in enumerate(domains)}, game.width
        self._first = np.array([number[id(game.domains[player])] * width for player in players.tolist()])
        moves = np.isin(trace.players, players) & (trace.actions >= 0)
        self._played = distinct(
            self._first[np.searchsorted(players, trace.players[moves])] + trace.actions[moves]
        )
        lists = list(domains.values())
        if width < len(PALETTE):
            self._played = np.concatenate(
                [place * width + np.arange(len(each)) for place, each in enumerate(lists)]
            )
        pairs = [divmod(key, width) for key in self._played.tolist()]
        labels = [str(lists[domain][action]) for domain, action in pairs]
        rank: list[float] = [action for _, action in pairs]
        if len(set(labels)) > _MOST_NAMES:
            rank = [100 * action // len(lists[domain]) for domain, action in pairs]
            labels = [f"{share}% along its domain" for share in rank]
        ordered = dict.fromkeys(labels[place] for place in np.argsort(rank, kind="stable"))
        kind = {label: place for place, label in enumerate(ordered, 1)}
        self._kind = np.array([*(kind[label] for label in labels), 0], np.int16)
        self.names = [short(f"Action {label}" if label.isdigit() else label, 30) for label in ordered]

    def of(self, actions: Ints) -> Ints:
        """`Look.kinds` for the players' actions, which are the last axis."""
        return self._kind[np.where(actions < 0, -1, np.searchsorted(self._played, self._first + actions))]


class _Shortfalls:
    """A link falls short when a table that holds both its ends is below its own best entry."""

    def __init__(self, game: TableGame, ends: Ints) -> None:
        self._terms, self._count = game.terms(), len(ends)
        keys = np.append(ends[:, 0] * game.size + ends[:, 1], game.size**2)
        best, pairs = [np.zeros(0)], [np.zeros((2, 0), np.int64)]
        for first, batch in zip(self._terms.start, game.batches, strict=False):
            best.append(batch.values.reshape(len(batch.values), -1).max(axis=1)[batch.which])
            for a, b in combinations(batch.scopes.T.astype(np.int64), 2):
                wanted = np.minimum(a, b) * game.size + np.maximum(a, b)
                link = np.searchsorted(keys, wanted)
                shown = np.flatnonzero(keys[link] == wanted)
                pairs.append(np.array([first + shown, link[shown]]))
        term, self._link = np.concatenate(pairs, axis=1)
        self._chosen, self._term = np.unique(term, return_inverse=True)
        self._best, self._ends = np.concatenate(best)[self._chosen], ends
        self.work = len(term)

    def flags(self, actions: Ints) -> Ints:
        if not self._count:
            return NONE
        below = self._terms.values(actions, self._chosen) < self._best
        flags = np.zeros(self._count, np.int16)
        flags[self._link[below[self._term]]] = 1
        return flags * (actions[self._ends] >= 0).all(axis=1)


def _flag(game: TableGame) -> str:
    """What a link that falls short is called in this kind of problem."""
    shared = [batch.values for batch in game.batches if batch.scopes.shape[1] > 1]
    if shared and all(values.ndim == 3 and values.shape[1] == values.shape[2] for values in shared):
        if all(
            ((values < 0) == np.eye(values.shape[1], dtype=bool)).all() and values.max() <= 0
            for values in shared
        ):
            return "Conflict"
        if all(
            values.shape[1] == 2 and (values == values[:, :1, 1:] * (1 - np.eye(2))).all()
            for values in shared
        ):
            return "Edge not cut" if min(values.min() for values in shared) >= 0 else "Edge against its sign"
    return "Table not at its best"


def _around_the_busiest(game: Game) -> Ints:
    """Breadth first from the player with the most neighbours, and then from the next one not reached."""
    if game.size <= MOST_PLAYERS:
        return np.arange(game.size)
    taken, room = np.zeros(game.size, bool), MOST_PLAYERS
    for seed in np.argsort(-game.neighbours.lengths, kind="stable")[:MOST_PLAYERS]:
        front = np.array([seed])
        while len(front := front[~taken[front]][:room]):
            taken[front], room = True, room - len(front)
            front = distinct(game.neighbours.take(front).items)
    return np.flatnonzero(taken)
