"""A whole `ekf-fp` round on 20,000 sensors, against plain vectorised NumPy with a batched solve.

The plain version is the paper's equations as one would first write them. It gets the same random
numbers, and must choose the same actions.
"""

from __future__ import annotations

from statistics import median

import numpy as np

from benchmarks.common import figure, sensor_spec, timed
from ekffp_dist.common import keyed
from ekffp_dist.common.arrays import Floats, Ints, row_numbers, row_products
from ekffp_dist.engine.local import LocalTransport
from ekffp_dist.engine.play import play
from ekffp_dist.games.sensors.game import SensorGame
from ekffp_dist.learners.players import Players

SENSORS, ROUNDS, SLOTS = 20_000, 12, 4


def softmax(m: Floats) -> Floats:
    weights = np.exp(m - m.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


class Plain:
    def __init__(self, game: SensorGame) -> None:
        self.view = view = game.view(np.arange(game.size))
        self.players = Players(
            view, keyed.Keyring([0], [game.size])
        )  # for its random numbers and its rule on ties
        self.m = self.players.link_normal("prior", SLOTS).T.copy()
        self.p = np.tile(np.eye(SLOTS), (len(self.m), 1, 1))
        self.during = ((np.arange(SLOTS) - view.first[:, None]) % SLOTS < view.span[:, None]).astype(float)
        self.rival_during = np.repeat(self.during, view.rivals.lengths, axis=0)
        self.owner = row_numbers(np.diff(view.sight_start))

    def round(self) -> Ints:
        view, players, eye = self.view, self.players, np.eye(SLOTS)
        players.round += 1
        self.p += 0.01 * eye
        sigma = softmax(self.m / 0.01)
        awake = np.einsum("ra,ra->r", sigma[view.rivals.items], self.rival_during)
        gains = (view.value * row_products(1 - awake, view.rivals.start))[:, None] * self.during
        payoffs = np.array([np.bincount(self.owner, slot, players.count) for slot in gains.T])
        players.actions = players.best_response(payoffs)

        z, g = eye[players.actions[view.neighbours.items]], softmax(self.m)
        h = g[:, :, None] * eye - g[:, :, None] * g[:, None, :]
        hp = h @ self.p
        s = hp @ h + (0.1 + 1e-5**0.5 * players.link_normal("epsilon"))[:, None, None] * eye
        k = np.linalg.solve(s, hp).transpose(0, 2, 1)
        self.m += np.einsum("lab,lb->la", k, z - sigma)
        self.p -= k @ hp
        return players.actions


def main() -> None:
    spec = sensor_spec(SENSORS, "ekf-fp", SLOTS, rounds=ROUNDS, patience=0)
    trace, plain = play(spec, LocalTransport(1)).trace, Plain(spec.game.whole())
    slow = median(timed(plain.round) for _ in range(ROUNDS))
    fast = median(trace.seconds[1:-1])  # the first has nothing to hear, and the last hears twice
    same = (plain.players.actions == list(trace.joint_actions(SENSORS))[-1]).mean()
    print(f"  ours {fast * 1e3:,.1f} ms, plain {slow * 1e3:,.1f} ms; {same:.2%} of the last actions agree")
    figure("times faster than plain NumPy", slow / fast)


if __name__ == "__main__":
    main()
