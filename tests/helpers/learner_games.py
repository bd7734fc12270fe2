"""Small games, and a short way to play them, for the learners' tests."""

import numpy as np

from ekffp_dist.engine.conditions import Conditions
from ekffp_dist.engine.local import LocalTransport
from ekffp_dist.engine.network import Network
from ekffp_dist.engine.play import play
from ekffp_dist.engine.spec import RunSpec
from ekffp_dist.games.sensors.field import Field
from ekffp_dist.games.sensors.timetable import Timetable
from ekffp_dist.games.tables.game import TableGame, batched, normal_form
from ekffp_dist.games.tiles.scatter import random_deployment
from ekffp_dist.learners.registry import Rule, built_in
from ekffp_dist.problems.sensors.network import sensor_game


def network(sensors, events, slots, seed=0, sure=0.3, side=None):
    return sensor_game(
        Field(*random_deployment(sensors, events, side, seed), Timetable(slots), 0.3, 0.6, sure)
    )


def ragged_tables(seed, factor=1.0, shift=0.0, sizes=(2, 3, 1, 12, 5, 2, 9, 4, 3)):
    """Uneven domains, tables over one to three players, and a last player in none."""
    random = np.random.default_rng(seed)
    scopes = [random.choice(len(sizes) - 1, arity, replace=False) for arity in [1, 2, 2, 2, 3] * 3]
    terms = [(s, factor * random.integers(-20, 20, [sizes[p] for p in s]) + shift) for s in scopes]
    return TableGame([f"v{p}" for p in range(len(sizes))], [range(size) for size in sizes], batched(terms))


def matching_pennies():
    match = 2 * np.eye(2) - 1
    return normal_form("ab", ["HT", "HT"], np.array([match, -match]))


def play_rule(games, name, budget=None, settings=None, actors="auto", changes=(), watched=None, **more):
    """Plays one game, or a list of them side by side with the seeds 0, 1, 2 and so on."""
    parts = games if isinstance(games, list) else [games]
    rule = Rule.of(name, built_in(name), settings or {})
    spec = RunSpec(
        Network(parts, range(len(parts)), changes), rule, Conditions(rounds=budget, **more), watched
    )
    return play(spec, LocalTransport(actors))
