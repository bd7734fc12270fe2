"""All that `--async` adds: workers on their own clocks, and a coordinator that only watches them.

All workers play round 1 together, and then each plays on its own clock. A row of the trace is a round
of the fastest worker. When every worker has played `patience` rounds of its own since the last switch
anywhere, the sampler halts them, lets every message that was sent arrive, and checks the equilibrium.
If a switch comes to light while halting, or the check fails, they play on.
"""

from __future__ import annotations

import bisect
import heapq
from collections import deque

import numpy as np

from ekffp_dist.common import keyed
from ekffp_dist.engine.conditions import Conditions
from ekffp_dist.engine.coordinator import Coordinator, Post, Progress
from ekffp_dist.engine.messages import PLAY_ON, News, Order, Pace, Verb, decode
from ekffp_dist.engine.setup import CoordinatorSetup, WorkerSetup
from ekffp_dist.engine.worker import Mail, Worker

_TICKS_KEPT = 64
"""The age of still older news is worked out from the pace of these rounds."""


class FreeWorker(Worker):
    """Its host owns the clock, and calls `tick` with the time whenever the next round is due."""

    def __init__(self, setup: WorkerSetup, index: int, epoch: int, earlier: Worker | None = None) -> None:
        super().__init__(setup, index, epoch, earlier)
        self._running = False
        self._ticks: deque[float] = deque(maxlen=_TICKS_KEPT)
        self._pace = Pace()

    def tick(self, now: float) -> Mail:
        if not self._running or self.round >= self.setup.limit:
            return []
        self._ticks.append(now)
        self._age(self._take_in(self.setup.limit), now)
        return self._play(now)

    def handle(self, data: bytes) -> tuple[bytes | None, Mail]:
        verb = Verb.PLAY if data == PLAY_ON else decode(Order, data).verb
        if verb == Verb.CHECK:
            self._take_in(self.setup.limit)
        if verb < Verb.GO:
            return super().handle(data)
        if verb != Verb.SAMPLE:
            self._running = verb == Verb.GO
        return self._report(pace=list(self._pace)), []

    def _age(self, taken: list[News], now: float) -> None:
        """Notes the time since each message was sent, and the rounds that we began since: 1 in step."""
        for news in taken:
            if news.sent_at is None:
                continue
            pace, seconds = self._pace, max(now - news.sent_at, 0.0)
            rounds = max(len(self._ticks) - bisect.bisect_right(self._ticks, news.sent_at), 1)
            if rounds == _TICKS_KEPT and now > self._ticks[0]:
                rounds = min(round(rounds * seconds / (now - self._ticks[0])), self.round)
            self._pace = Pace(
                pace.messages + 1,
                pace.seconds + seconds,
                max(pace.most_seconds, seconds),
                pace.rounds + rounds,
                max(pace.most_rounds, rounds),
            )


class Sampler(Coordinator):
    def __init__(self, setup: CoordinatorSetup, post: Post) -> None:
        super().__init__(setup, post)
        self._rounds = np.ones(setup.workers, np.int64)
        self._last_switch = np.ones(setup.workers, np.int64)
        """Each worker's round in the last sample that showed a switch."""
        self._paces = [Pace()] * setup.workers

    def rest(self) -> Progress:
        state = self._ledger.state
        progress = self._progress(state if state.done else None)
        progress.paces = list(zip(self._rounds.tolist(), self._paces, strict=True))
        return progress

    def _step(self) -> None:
        ledger, state = self._ledger, self._ledger.state
        if not ledger.round:
            reports = self._ask(Verb.PLAY)
            self._open_row()
            self._enter(reports)
            self._ask(Verb.LISTEN)
            self._sample(Verb.GO)
            return
        self._sample(Verb.SAMPLE)
        spent = bool(self._rounds.min() >= ledger.rule.limit)
        if not spent and not (self._patient() and state.undecided.any()):
            return
        self._sample(Verb.HALT)
        if spent or self._patient():
            self._check()
        patient = self._patient() or (spent and not (ledger.rule.patience or ledger.rule.agreed))
        at_rest = (state.equilibrium == 1).all() and not state.searching.any()
        if spent or (patient and (at_rest or ledger.rule.agreed)):
            ledger.close(np.full(ledger.parts, patient), last=True)
            self._open.equilibrium[0] = state.equilibrium
        else:
            self._sample(Verb.GO)

    def _sample(self, verb: Verb) -> None:
        reports = self._ask(verb)
        self._rounds = np.array([report.round for report in reports])
        self._paces = [Pace(*report.pace or ()) for report in reports]
        while self._ledger.round < self._rounds.max():
            self._open_row()
        if self._enter(reports):
            self._last_switch = self._rounds

    def _patient(self) -> bool:
        rule = self._ledger.rule
        if rule.agreed:
            return bool(self._ledger.patient().all())
        quiet = (self._rounds - self._last_switch).min()
        needed = rule.quiet_rounds(int(self._rounds.min()))
        return bool(rule.patience and quiet >= needed and self._rounds.min() >= rule.earliest)


class SimulatedClocks:
    """Stands in for the actors' own clocks: each round takes a tick, give or take a quarter.

    Who starts first, and how long each round takes, is drawn from the run's seed.
    """

    def __init__(self, workers: int, clocks: Conditions, seed: int) -> None:
        self._tick, self._now, self._draws = clocks.tick or 1.0, 0.0, 0
        self._periods = np.array([self._tick * clocks.slow.get(worker, 1.0) for worker in range(workers)])
        self._keys = keyed.player_keys(seed, workers)
        self._due = sorted(
            zip(self._periods * keyed.uniform(self._keys, "clock", 0), range(workers), strict=True)
        )

    def next_ticks(self) -> list[tuple[int, float]]:
        """Moves on by one tick. Returns the workers whose rounds fall due, with the times."""
        self._now += self._tick
        self._draws += 1
        lengths = self._periods * (0.75 + keyed.uniform(self._keys, "clock", self._draws) / 2)
        ticks = []
        while self._due[0][0] <= self._now:
            when, worker = self._due[0]
            ticks.append((worker, float(when)))
            heapq.heapreplace(self._due, (when + lengths[worker], worker))
        return ticks
