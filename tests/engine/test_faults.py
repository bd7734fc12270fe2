"""Faults in the model: the radio, a changing network, and play with no barrier."""

import numpy as np
import pytest
from support import network, saved, scenario, spec_for

import ekffp_dist as ek
from ekffp_dist.engine.local import LocalTransport
from ekffp_dist.engine.play import play
from ekffp_dist.games.evaluate import check_equilibrium, utility
from ekffp_dist.problems.problem import game_of


def heard_rounds(**faults):
    """Players whose action is the round number. Returns (rounds, links) of what they heard."""
    log = []

    class Clock(ek.Learner):
        def decide(self):
            return np.full(self.players.count, self.players.round)

        def observe(self, heard):
            log.append(heard.copy())

    names = range(12)
    tables = [((a, b), np.zeros((201, 201))) for a in names for b in names if a < b]
    problem = ek.table_game(dict.fromkeys(names, 201), tables)
    return ek.run(problem, learner=Clock, runner="local", rounds=200, patience=0, **faults), np.array(log)


def test_loss_is_drawn_per_link_and_round():
    result, heard = heard_rounds(loss=0.3)
    lost = heard < 0
    assert lost.mean() == pytest.approx(0.3, abs=0.01)
    assert (lost[1:] & lost[:-1]).mean() == pytest.approx(0.09, abs=0.01)
    assert result.messages["observations"] == (~lost).sum()


def test_delayed_messages_overtake_each_other_and_old_news_is_dropped():
    result, heard = heard_rounds(delay=3)
    age = (np.arange(1, 201)[:, None] - heard)[heard >= 0]
    assert set(age) == {0, 1, 2, 3}
    assert all((np.diff(link[link >= 0]) > 0).all() for link in heard.T)
    assert (heard >= 0).sum() < 0.8 * result.messages["observations"]
    assert 132 * 197 <= result.messages["observations"] < 132 * 200


def test_a_radio_model_with_no_faults_gives_the_fault_free_trace():
    plain, modelled = (
        ek.run(network(), runner="local", **flags) for flags in ({}, {"loss": 1e-300, "delay": 0})
    )
    assert plain.trace_sha256 == modelled.trace_sha256


def test_with_everything_lost_the_run_ends_and_says_so(ekffp):
    ended = ekffp("run", "random-sensors", "--loss", 1, "--runner", "local")
    assert ended.status == 0
    assert "nothing was heard" in ended.out and "0 actions heard" in ended.out


def twins():
    """Two sensors at one place, with an event worth 3 in slot 0 and one worth 1 in slot 1."""
    return ek.sensor_game(
        [[0, 0], [0, 0]], [[0, 0, 1, 0, 3], [0, 0, 13, 0, 1]], ids="ab", slots=2, sense_range=1
    )


@pytest.mark.parametrize("silence", [2, 7])
def test_a_neighbour_learns_of_a_death_only_from_silence(tmp_path, silence):
    first = ek.run(twins(), learner="ekf-fp", runner="local").assignment
    path = scenario(tmp_path, f"round: 20, fail: {min(first, key=first.get)}")
    result = ek.run(twins(), learner="ekf-fp", runner="local", scenario=path, silence=silence)
    assert result.utility_per_round()[18:].tolist() == [4] + silence * [1] + 10 * [3]
    (change,) = result.network_changes
    assert (change["utility_lost"], change["utility_settled"], change["recovery_rounds"]) == (3, 3, silence)
    assert sorted(result.assignment.values(), key=str) == [0, None]


def test_a_cut_link_makes_both_want_the_best_slot_until_it_heals(tmp_path):
    path = scenario(tmp_path, "round: 30, cut: [a, b]", "round: 60, heal: [[b, a]]")
    result = ek.run(twins(), learner="dsa", runner="local", scenario=path)
    assert result.utility_per_round()[[28, 58, -1]].tolist() == [4, 3, 4]
    assert result.messages["observations"] == 2 * (result.rounds - 30)


def test_sensors_join_and_return(tmp_path):
    path = scenario(
        tmp_path,
        "round: 10, join: b",
        "round: 30, fail: all",
        "round: 40, return: a, join: {id: c, x: 0, y: 0.5}",
    )
    result = ek.run(twins(), runner="local", scenario=path)
    present = result.actions_per_round() >= 0
    assert present[[0, 8, 9, 29, 39]].tolist() == [[1, 0, 0], [1, 0, 0], [1, 1, 0], [0, 0, 0], [1, 0, 1]]
    assert (result.status, result.utility) == ("converged", 4)
    assert ek.score(twins(), result.assignment, scenario=path).utility == 4


def test_survivors_of_a_tenth_dying_come_close_to_a_fresh_run(tmp_path):
    problem = network(400, 1600)
    result = ek.run(problem, runner="local", scenario=scenario(tmp_path, "round: 60, fail: 10%"))
    field, alive = game_of(problem, 0).field, result.actions_per_round()[-1] >= 0
    events = np.column_stack([field.events.xy, field.events.start, field.events.duration, field.events.value])
    fresh = ek.run(ek.sensor_game(field.sites.xy[alive], events, slots=4, sense_range=0.3), runner="local")
    assert alive.sum() == 360
    assert result.utility_per_round()[:79][-1] >= 0.995 * fresh.utility


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("changes: []", "line 1: a scenario needs 'format: 1'"),
        ("format: 2\nchanges: []", "line 1: this ekffp reads format 1, not 2"),
        ("format: 1\nchanges:\n- {round: 0, fail: a}", "line 3: round must be a whole number from 1"),
        ("format: 1\nchanges:\n- {round: 2, die: a}", "line 3: a change has no key 'die'"),
        ("format: 1\nchanges:\n- {round: 2, fail: z}", "line 3: fail: there is no player 'z'"),
        ("format: 1\nchanges:\n- {round: 2, return: a}", "line 3: return: 'a' has not failed by then"),
        ("format: 1\nchanges:\n- {round: 2, heal: [a, b]}", "line 3: heal: 'a' and 'b' are not cut off"),
        ("format: 1\nchanges:\n- {round: 2, cut: [a, a]}", "line 3: cut: 'a' and 'a' are not neighbours"),
        ("format: 1\nchanges:\n- {round: 2, fail: 150%}", "line 3: fail: 150% is more than 100%"),
        (
            "format: 1\nchanges:\n- {round: 2, join: {id: a, x: 1, y: 1}}",
            "line 3: there is already a sensor 'a'",
        ),
        ("format: 1\nchanges:\n- {round: 2, join: {id: c, lat: 1, lon: 1}}", "line 3: 'c' needs x and y"),
        ("format: 1\nchanges: !!python/name:os.system", "line 2: the YAML tag"),
    ],
)
def test_a_bad_scenario_names_its_line_and_cause(tmp_path, text, message):
    with pytest.raises(ek.InputError) as error:
        ek.run(twins(), runner="local", scenario=saved(tmp_path / "s.yaml", text))
    assert f"s.yaml, {message}" in str(error.value)


def test_with_no_barrier_no_one_waits_for_a_slow_actor():
    result = ek.run(network(30, 60), runner="local", asynchronous=True, slow={3: 10})
    rounds = [clock["rounds"] for clock in result.clocks]
    assert result.status == "converged" and ek.score(network(30, 60), result.assignment).equilibrium
    assert min(rounds[:3] + rounds[4:]) > 7 * rounds[3]
    assert result.rounds == max(rounds)
    assert max(clock["staleness_seconds"]["max"] for clock in result.clocks if clock["slow"] == 1) <= 1.25
    assert sum(clock["messages_heard"] for clock in result.clocks) > 20


class SlowPost(LocalTransport):
    """Holds each message back for 8 samples, which is far longer than the patience."""

    def __init__(self, actors):
        super().__init__(actors)
        self.now, self.queue, self.waits = 0, [], 0

    def send(self, mail):
        self.queue += [(self.now + 8, letter) for letter in mail]

    def release(self, until):
        super().send([letter for due, letter in self.queue if due <= until])
        self.queue = [(due, letter) for due, letter in self.queue if due > until]

    def post(self, orders):
        self.now += 1
        self.release(self.now)
        for index, now in self._clocks.next_ticks():
            self.send(self.workers[index].tick(now))
        reports = []
        for worker, order in zip(self.workers, orders, strict=True):
            report, mail = worker.handle(order)
            if report is None:
                self.waits += 1
                self.release(float("inf"))
                report, mail = worker.handle(order)
            self.send(mail)
            reports.append(report)
        return reports


@pytest.mark.parametrize("seed", range(4))
def test_a_run_is_not_called_converged_while_a_change_is_on_its_way(seed):
    spec, runner = (
        spec_for(network(10, 40), "dsa", seed, asynchronous=True, patience=2, rounds=5000),
        SlowPost("each"),
    )
    outcome = play(spec, runner)
    assert outcome.state.converged[0] and runner.waits > 1 and not runner.queue
    assert not check_equilibrium(spec.game, outcome.state.actions)[0].any()
    assert outcome.trace.utility[-1, 0] == utility(spec.game, outcome.state.actions)


def test_with_no_barrier_the_budget_holds_for_each_actor():
    result = ek.run(
        network(), runner="local", asynchronous=True, actors=3, rounds=30, patience=0, slow={0: 3}
    )
    assert [clock["rounds"] for clock in result.clocks] == [30, 30, 30]
    assert result.messages["observations"] == 2 * result.links * 30


def test_score_judges_the_game_without_the_links_that_were_cut(tmp_path):
    path = scenario(tmp_path, "round: 1, cut: all")
    result = ek.run(twins(), runner="local", scenario=path)
    assert result.equilibrium and ek.score(twins(), result.assignment, scenario=path).equilibrium
    assert not ek.score(twins(), result.assignment).equilibrium


def test_simulated_clocks_favour_no_player():
    row = np.array([[2, 0], [0, 1]])
    battle = ek.matrix_game([row, row[::-1, ::-1]])
    wins = sum(
        ek.run(
            battle,
            learner="dsa",
            settings={"probability": 1},
            runner="local",
            asynchronous=True,
            patience=2,
            seed=seed,
        ).assignment["0"]
        for seed in range(300)
    )
    assert 120 < wins < 180


@pytest.mark.parametrize(("faults", "expected"), [({}, 1 + 9), ({"loss": 0.1}, 9 + 9), ({"delay": 1}, 9 + 9)])
def test_mgm_pays_for_each_action_and_gain_that_it_can_use(faults, expected):
    result = ek.run(network(), learner="mgm", runner="local", rounds=2, **faults)
    assert result.messages["radio_bytes"] == 2 * result.links * expected


@pytest.mark.parametrize(("actions", "size"), [(256, 1), (257, 2), (65_537, 3)])
def test_an_action_takes_the_bytes_that_can_hold_it(actions, size):
    problem = ek.table_game({"a": actions, "b": 1}, [("ab", np.zeros((actions, 1)))])
    assert ek.run(problem, learner="dsa", runner="local", rounds=1).messages["radio_bytes"] == 2 * size
