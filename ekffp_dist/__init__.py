"""EKF fictitious play on Ray: many agents agree on a joint choice by talking to their neighbours.

    >>> import ekffp_dist as ek
    >>> ek.run(ek.load("random-sensors", sensors=50), runner="local").status
    'converged'

The names in `__all__` are the public API, which later releases keep. Each is imported on first use, so
importing the package starts nothing and loads neither Ray nor Matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ekffp_dist.errors import InputError, RunError
from ekffp_dist.version import __version__

if TYPE_CHECKING:
    from ekffp_dist.agent.agent import Agent
    from ekffp_dist.commands.agents import agents
    from ekffp_dist.commands.check import check_learner
    from ekffp_dist.commands.compare.command import compare
    from ekffp_dist.commands.compare.result import Comparison
    from ekffp_dist.commands.generate import generate
    from ekffp_dist.commands.paper.command import PaperResult, paper
    from ekffp_dist.commands.report import write_report
    from ekffp_dist.commands.run.command import run
    from ekffp_dist.commands.run.result import Result
    from ekffp_dist.commands.run.resume import resume
    from ekffp_dist.commands.scale import Scaling, scale
    from ekffp_dist.commands.score import Score, score
    from ekffp_dist.device.process import play_agent
    from ekffp_dist.engine.transport import cluster
    from ekffp_dist.learners.base import Learner
    from ekffp_dist.learners.players import Players
    from ekffp_dist.learners.settings import setting
    from ekffp_dist.problems.loading import load
    from ekffp_dist.problems.own import (
        CustomGame,
        custom_game,
        graph_game,
        matrix_game,
        table_game,
    )
    from ekffp_dist.problems.problem import Problem
    from ekffp_dist.problems.sensors.own import sensor_game

_HOMES = {
    "agent.agent": ("Agent",),
    "commands.agents": ("agents",),
    "commands.check": ("check_learner",),
    "device.process": ("play_agent",),
    "commands.compare.command": ("compare",),
    "commands.compare.result": ("Comparison",),
    "commands.paper.command": ("PaperResult", "paper"),
    "commands.report": ("write_report",),
    "commands.run.result": ("Result",),
    "commands.run.resume": ("resume",),
    "commands.run.command": ("run",),
    "commands.scale": ("Scaling", "scale"),
    "commands.score": ("Score", "score"),
    "learners.base": ("Learner",),
    "learners.players": ("Players",),
    "learners.settings": ("setting",),
    "problems.loading": ("load",),
    "problems.own": ("CustomGame", "custom_game", "graph_game", "matrix_game", "table_game"),
    "problems.sensors.own": ("sensor_game",),
    "problems.problem": ("Problem",),
    "commands.generate": ("generate",),
    "engine.transport": ("cluster",),
}

__all__ = [
    "Agent",
    "Comparison",
    "CustomGame",
    "InputError",
    "Learner",
    "PaperResult",
    "Players",
    "Problem",
    "Result",
    "RunError",
    "Scaling",
    "Score",
    "__version__",
    "agents",
    "check_learner",
    "cluster",
    "compare",
    "custom_game",
    "generate",
    "graph_game",
    "load",
    "matrix_game",
    "paper",
    "play_agent",
    "resume",
    "run",
    "scale",
    "score",
    "sensor_game",
    "setting",
    "table_game",
    "write_report",
]

if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
