"""Giving each group its players. The driver sends the views of a built game, or only tiles of a large one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ekffp_dist.common.arrays import Ints
from ekffp_dist.games.base import Game, Share
from ekffp_dist.games.sensors.terms import SensorTerms
from ekffp_dist.games.tiles.census import Census
from ekffp_dist.games.tiles.game import TiledGame
from ekffp_dist.protocol.job import Job
from ekffp_dist.protocol.partition import partition
from ekffp_dist.protocol.setup import Arrays
from ekffp_dist.protocol.snapshot import States
from ekffp_dist.protocol.tile import Step, TileSetup, TileWork
from ekffp_dist.runners.base import Errand, Runner

_FEWEST_IN_A_TILE = 200


class Handout(ABC):
    def __init__(self, job: Job, runner: Runner, groups: int, tell: Callable[[str], None]) -> None:
        """`tell` hears how far it has come."""
        self._job, self._runner, self._groups, self._tell = job, runner, groups, tell

    @abstractmethod
    def give(self, stage: int | None, saved: States | None) -> Share:
        """Fills the groups, without those who join after round `stage`. Returns the coordinator's terms."""


def handout_for(job: Job, runner: Runner, groups: int, tell: Callable[[str], None]) -> Handout:
    # On simulated clocks the trace depends on who shares a group, so there the partition must not change.
    simulated = job.conditions.asynchronous and runner.name == "local"
    tiled = isinstance(job.game, TiledGame) and not simulated and groups * _FEWEST_IN_A_TILE <= job.game.size
    return (_Tiles if tiled else _Views)(job, runner, groups, tell)


class _Views(Handout):
    def __init__(self, job: Job, runner: Runner, groups: int, tell: Callable[[str], None]) -> None:
        super().__init__(job, runner, groups, tell)
        game = job.game.whole()
        self._partition = partition(job.as_known(game), groups, job.widths(game))

    def give(self, stage: int | None, saved: States | None) -> Share:
        game = (self._job.game if stage is None else self._job.network.stage(stage)).whole()
        self._tell("Handing out the players")
        self._runner.carry_out(
            [self._errand(game, each, saved) for each in self._partition.blocks], bulky=True
        )
        return Share(game.terms())

    def _errand(self, game: Game, blocks: list[Ints], saved: States | None) -> Errand:
        job = self._job
        for players in blocks:
            view = job.as_known(game).player_view(players)
            if not job.rule.learner.any_width:
                view.width = game.width
            initial = None if game.initial is None else game.initial[players]
            setup = job.network.roster.block_setup(
                view, self._partition.group_of[view.neighbours.items], initial
            )
            setup.saved = saved.of(players) if saved else None
            yield "add", setup


class _Tiles(Handout):
    def give(self, stage: int | None, saved: States | None) -> Share:
        game, roster = self._job.game, self._job.network.roster
        assert isinstance(game, TiledGame)
        self._census, self._built, self._saved = Census(), 0, saved
        self._borders: list[Share] = []
        self._tell("Building the network")
        errand = self._in_actor if self._runner.can_build else self._in_driver
        errands = [
            errand(
                TileSetup(
                    tile=tile, group=group, build=game.build, roster=roster, stage=stage, resuming=bool(saved)
                )
            )
            for group, tile in enumerate(game.ground.tiles(self._groups))
        ]
        self._runner.carry_out(errands, bulky=bool(saved) or not self._runner.can_build)
        game.counted, borders, self._borders, self._saved = self._census, self._borders, [], None
        terms = [each.terms for each in borders if isinstance(each.terms, SensorTerms)]
        return Share(SensorTerms.side_by_side(terms), np.concatenate([each.players for each in borders]))

    def _in_actor(self, setup: TileSetup) -> Errand:
        step = yield "lay", setup
        while step is not None:
            step = yield "build", self._take(step)

    def _in_driver(self, setup: TileSetup) -> Errand:
        work = TileWork(setup)
        while (step := work.step()) is not None:
            yield "add", *work.ready(self._take(step))

    def _take(self, step: Step) -> list[list[Arrays]] | None:
        """Returns the saved state of the step's blocks."""
        self._census += step.census
        self._borders.append(step.border)
        self._built, size = self._built + step.players, self._job.game.size
        self._tell(f"Building the network: {self._built / size:.0%} of {size:,} sensors")
        return [self._saved.of(players) for players in step.blocks] if self._saved and step.blocks else None
