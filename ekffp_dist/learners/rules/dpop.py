"""DPOP as a learner: the players elect a root, find the optimum exactly, and agree that they are done.

The algorithm is in `agreement/elimination.py`. Until a player has its value, it keeps its first action.
"""

from __future__ import annotations

import numpy as np

from ekffp_dist.common.arrays import Bools, Floats, Ints
from ekffp_dist.learners.agreement.elimination import UNDECIDED, Elimination, size_of
from ekffp_dist.learners.agreement.layer import Agreement, memory_of
from ekffp_dist.learners.agreement.parcels import HEADER
from ekffp_dist.learners.agreement.waves import END
from ekffp_dist.learners.base import Learner
from ekffp_dist.learners.outline import Outline
from ekffp_dist.learners.players import Players

MOST_CELLS = 1_000_000
"""Of a UTIL table. One so large takes 8,000 rounds to send."""
_WINDOW = 256
"""The numbers that a link carries in a round: 2 kB."""
_ROUNDS_PER_PLAYER = 12
"""In a chain, the election, the token, the values and the last waves each pass every player once or twice."""


class Dpop(Agreement):
    any_width = True

    def __init__(self, players: Players, settings: Learner.Settings) -> None:
        self._widths = np.full(players.links, HEADER + _WINDOW)
        super().__init__(players, settings, widths=[self._widths])
        self._solver = Elimination(players, self.tree, window=_WINDOW, most_cells=MOST_CELLS)
        self._places = self.places(0, self._widths)

    def propose(self, moved: Bools) -> Ints:
        solver = self._solver
        solver.step(self.players.notes, self.sections[0], moved)
        if solver.too_wide.any():  # the whole problem was judged at set-up, but a death makes another tree
            raise ValueError(f"the network has changed, and a table would now have over {MOST_CELLS:,} cells")
        return np.where(solver.action == UNDECIDED, self.players.actions, solver.action)

    def busy(self) -> Bools:
        return self._solver.action == UNDECIDED

    def lead(self, roots: Bools) -> None:
        self.check_until_content(roots & ~self.busy())

    def fill(self, notes: Floats) -> None:
        notes[self._places] = self._solver.parcels.notes.ravel()

    def extra_bytes(self) -> Ints:
        return self._solver.parcels.message_bytes()

    def proved_optimal(self) -> Bools:
        """A table with a neighbour that seems gone was left out, and that neighbour may only be unheard."""
        return (self.waves.order == END) & ~self.tree.any(self.tree.gone)

    def state(self) -> None:
        """Its tables fit no array per player, so a run that is cut short plays again from round 1."""
        return

    @classmethod
    def needs_tables(cls, settings: Learner.Settings) -> bool:
        return True

    @classmethod
    def plan_refusal(cls, settings: Learner.Settings, outline: Outline) -> str | None:
        if outline.contested_cells:
            return "needs one utility that all players share, and here they have payoffs of their own"
        if (size := size_of(outline)).largest <= MOST_CELLS:
            return None
        return (
            f"cannot solve this problem: its depth-first tree has a width of at least {size.width:,}, so a "
            f"table would have {size.largest:.3g} cells, and the limit is {MOST_CELLS:,}. Use --learner "
            "portfolio, and `ekffp score --bound` to see how close that comes"
        )

    @classmethod
    def plan_limit(cls, settings: Learner.Settings, outline: Outline) -> int:
        """A table may have two numbers a cell, and a window takes two rounds."""
        return 100 + _ROUNDS_PER_PLAYER * outline.players + int(4 * size_of(outline).total / _WINDOW)

    @classmethod
    def plan_memory(cls, settings: Learner.Settings, outline: Outline) -> Floats:
        return memory_of(outline.degree, 0, HEADER + _WINDOW) + 16 * outline.table_cells
