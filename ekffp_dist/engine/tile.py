"""A worker's tile of a large sensor network, built one piece at a time so that memory stays small."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ekffp_dist.engine.network import join_rounds_of
from ekffp_dist.engine.partition import shards_of
from ekffp_dist.engine.setup import Roster, ShardSetup
from ekffp_dist.games.base import Share
from ekffp_dist.games.tiles import excerpts
from ekffp_dist.games.tiles.census import Census, shares
from ekffp_dist.games.tiles.game import Build, piece_of


@dataclass(frozen=True, kw_only=True)
class TileSetup:
    tile: excerpts.Tile
    worker: int
    build: Build
    roster: Roster
    stage: int | None
    """The round after which those who join are left out, if any are."""


class PieceReport(NamedTuple):
    """What the driver learns of a piece."""

    players: int
    census: Census
    border: Share
    """The terms that reach into another tile."""


class Tile:
    def __init__(self, setup: TileSetup) -> None:
        self._setup, self._patches = setup, setup.tile.excerpt().patches()[::-1]
        self.pieces = len(self._patches)

    def build_piece(self) -> tuple[list[ShardSetup], PieceReport]:
        setup, patch, shards = self._setup, self._patches.pop(), []
        stage = piece = piece_of(patch, setup.build)
        if setup.stage is not None:
            absent = join_rounds_of(patch.numbers, setup.roster.changes) > setup.stage
            stage = piece_of(patch, setup.build, absent) if absent.any() else piece
        # Shards are cut by the work of the full game, so that they are the same in every stage.
        for players in shards_of(piece.game, piece.game.view_widths(), [piece.own])[0]:
            view = stage.game.player_view(players)
            home = patch.home.take(view.neighbours.items)
            view.renumber(patch.numbers)
            shards.append(setup.roster.shard_setup(view, home))
        shards[0].share, border = shares(stage, np.equal(patch.home, setup.worker))
        return shards, PieceReport(len(piece.own), Census.of(piece), border)
