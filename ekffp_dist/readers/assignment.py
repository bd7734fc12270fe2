"""A joint action as a table of `id,action`, which reads back whatever the ids and labels are.

An empty action is an absent player. A spreadsheet that saves the table again may turn 004 into 4 or
2 into 2.0, so a cell that matches nothing exactly may match loosely, if only one thing then fits.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ekffp_dist.common.arrays import Bools, Ints
from ekffp_dist.common.notes import Notes
from ekffp_dist.common.plain import plain
from ekffp_dist.errors import InputError
from ekffp_dist.games.base import ABSENT, Game, Label
from ekffp_dist.readers.options import ReadOptions
from ekffp_dist.readers.sheets.grid import Grid, Row, first_few
from ekffp_dist.readers.sheets.numbers import number
from ekffp_dist.readers.sheets.source import as_grid, open_table
from ekffp_dist.text.quoting import shown
from ekffp_dist.text.spelling import counted
from ekffp_dist.text.spreadsheet import csv_lines, spell, unguard

_HEADINGS = (
    ("id", "sensor_id", "sensor", "player", "variable", "vertex", "node", "name"),
    ("action", "slot", "colour", "color", "strategy", "value"),
)


class Names:
    """Finds which of some names a cell means."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._exact = dict(zip(self.names, range(len(self.names)), strict=True))
        self._loose: dict[str | float, int | None] = {}

    def exactly(self, cell: str) -> int | None:
        found = self._exact.get(unguard(cell))
        return self._exact.get(cell) if found is None else found

    def find(self, cell: str) -> int | None:
        if (found := self.exactly(cell)) is not None or (found := self.exactly(cell.strip())) is not None:
            return found
        if not self._loose:
            for index, name in enumerate(self.names):
                key = _loose_key(name)
                self._loose[key] = None if key in self._loose else index
        return self._loose.get(_loose_key(unguard(cell.strip())))


def assignment_lines(game: Game, actions: Ints) -> Iterator[str]:
    rows = zip(_ids(game), _labels(game), actions.tolist(), strict=True)
    return csv_lines(("id", "action"), ((name, own.names[at] if at >= 0 else None) for name, own, at in rows))


def read_assignment(
    path: Path, game: Game, options: ReadOptions, notes: Notes, down: Bools | None = None
) -> Ints:
    """Players that are `down` need no row and no action."""
    grid = _open(path, options, notes)
    players, labels = Names(_ids(game)), list(_labels(game))
    first, columns, width = _layout(grid, players, notes)
    actions, row_of = [ABSENT] * game.size, [-1] * game.size
    ids, cells = (grid.column(column) for column in columns)
    for row in np.flatnonzero(grid.widths > width).tolist():
        if row >= first and any(grid.row(row)[width:]):
            raise grid.error_at(grid.lines[row], f"the row has more than {width} cells; is a quote missing?")
    for row in range(first, len(grid)):
        player, line = players.find(ids[row]), grid.lines[row]
        if player is None:
            if not ids[row].strip() or _is_remark(grid.row(row)):
                continue
            raise grid.error_at(line, f"the problem has no player with the id {shown(ids[row])}")
        if row_of[player] >= 0:
            earlier = grid.places([row_of[player]])
            raise grid.error_at(line, f"the id {shown(ids[row])} already has an action, in {earlier}")
        action = labels[player].find(cells[row])
        if action is None and cells[row].strip():
            choices = first_few([shown(name) for name in labels[player].names], 10)
            raise grid.error_at(
                line, f"{shown(cells[row])} is no action of {shown(ids[row])}, which has {choices}"
            )
        actions[player], row_of[player] = ABSENT if action is None else action, row
    needed = range(game.size) if down is None else np.flatnonzero(~down).tolist()
    if missing := [shown(game.ids[player]) for player in needed if row_of[player] < 0]:
        raise grid.error(f"there is no row for {counted(len(missing), 'id')}: {first_few(missing)}")
    if absent := sorted(row_of[player] for player in needed if actions[player] == ABSENT):
        notes.warn(
            f"{grid.source}: {counted(len(absent), 'player')} with an empty action "
            f"counted as absent ({grid.places(absent)})"
        )
    return np.array(actions, np.int64)


def assigned_ids(path: Path, options: ReadOptions) -> list[str]:
    """In their order. There are none without a header, or in a pipe, which cannot be read twice."""
    if not path.is_file() or (header := _find_header((grid := _open(path, options, Notes())).head)) is None:
        return []
    return [unguard(cell.strip()) for cell in grid.column(header[1][0])[header[0] + 1 :] if cell.strip()]


def _open(path: Path, options: ReadOptions, notes: Notes) -> Grid:
    def recognise(rows: list[Row]) -> bool:
        return _find_header(rows) is not None

    return as_grid(open_table(path, options, notes, "assign|schedule", recognise), path, recognise)


def mapped_assignment(assignment: Mapping[Any, Label | None], game: Game, notes: Notes, down: Bools) -> Ints:
    """The same from a mapping, in which None is an absent player."""
    given = {str(name): plain(label) for name, label in assignment.items()}
    if strangers := given.keys() - set(game.ids):
        raise InputError(f"the assignment has {min(strangers)!r}, who is not a player")
    actions = np.full(game.size, ABSENT, np.int32)
    for player, name in enumerate(game.ids):
        if name not in given and not down[player]:
            raise InputError(f"the assignment has no action for {name!r}")
        if (action := given.get(name)) is not None:
            labels = [str(label) for label in game.labels(player)]
            if str(action) not in labels:
                raise InputError(
                    f"the assignment gives {name!r} the action {action!r}, which it does not have"
                )
            actions[player] = labels.index(str(action))
    if absent := int(((actions == ABSENT) & ~down).sum()):
        notes.warn(f"{counted(absent, 'player')} with the action None counted as absent")
    return actions


def _ids(game: Game) -> Iterator[str]:
    """A blank id is followed by its place, or an absent player's row could be blank."""
    return (name if name.strip() else f"{name}#{place}" for place, name in enumerate(game.ids, 1))


def _labels(game: Game) -> Iterator[Names]:
    """Each player's labels as text. A label that repeats an earlier one is followed by its place."""
    known: dict[object, tuple[Sequence[Label], Names]] = {}
    for labels in map(game.labels, range(game.size)):
        key = labels if isinstance(labels, range) else id(labels)
        if key not in known:
            names: dict[str, None] = {}
            for place, name in enumerate(map(spell, labels), 1):
                while name in names or not name.strip():
                    name = f"{name}#{place}"
                names[name] = None
            known[key] = labels, Names(names)  # Holding `labels` keeps its id from being reused.
        yield known[key][1]


def _loose_key(text: str) -> str | float:
    value = number(text)
    if value is not None and abs(value) < 1e15:
        return value
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _find_header(rows: list[Row]) -> tuple[int, list[int]] | None:
    for index, row in enumerate(rows):
        cells = [cell.strip("# ").casefold() for cell in row]
        found = [next((cells.index(name) for name in names if name in cells), -1) for names in _HEADINGS]
        if min(found) >= 0:
            return index, found
    return None


def _layout(grid: Grid, players: Names, notes: Notes) -> tuple[int, list[int], int]:
    """The first row of data, the columns of ids and actions, and the table's width."""
    if header := _find_header(grid.head):
        return header[0] + 1, header[1], len(grid.head[header[0]])
    for index, row in enumerate(grid.head):
        if len(row) >= 2 and not any(row[2:]) and players.find(row[0]) is not None:
            notes.say(f"{grid.source}: no headings id and action, so they are taken from columns 1 and 2")
            return index, [0, 1], 2
    raise grid.error("an assignment needs the columns id and action, with the ids of this problem")


def _is_remark(row: Row) -> bool:
    """A comment, or a row of totals. A player's row that is mistaken for one is then missed."""
    first = next(filter(None, row), "")
    return first.startswith(("#", "(", "[")) or first.casefold() in ("total", "sum")
