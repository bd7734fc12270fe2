"""The `ekffp` command, and how each kind of failure ends it.

Commands import only click until they run, so that help is instant.
"""

from __future__ import annotations

import errno
import os
import signal
import sys
from typing import NoReturn

import click
from click.shell_completion import shell_complete

from ekffp_dist import InputError, RunError, __version__
from ekffp_dist.cli import agents, compare, generate, paper, report, run, scale, score
from ekffp_dist.text import terminal

_COMPLETE = "_EKFFP_COMPLETE"


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  ekffp run random-sensors --sensors 20 --out runs/first",
    invoke_without_command=True,
)
@click.version_option(__version__, prog_name="ekffp")
@click.pass_context
def ekffp(context: click.Context) -> None:
    """Many agents agree on a joint choice by EKF fictitious play, each talking only to its neighbours."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


for command in (
    run.run,
    run.resume,
    agents.agents,
    agents.agent,
    score.score,
    compare.compare,
    scale.scale,
    paper.paper,
    generate.generate,
    report.report,
):
    ekffp.add_command(command)


def main(arguments: list[str] | None = None) -> NoReturn:
    if instruction := os.environ.get(_COMPLETE):
        sys.exit(shell_complete(ekffp, {}, "ekffp", _COMPLETE, instruction))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # or Ray's gRPC prints when a node goes away
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with ekffp.make_context("ekffp", sys.argv[1:] if arguments is None else arguments) as context:
            ekffp.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except click.ClickException as error:
        _fail(2, error.format_message())
    except InputError as error:
        _fail(2, str(error))
    except KeyboardInterrupt as error:
        _fail(130, "; ".join(["interrupted", *getattr(error, "__notes__", ())]))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if os.environ.get("EKFFP_TRACEBACK"):
            raise
        _fail(1, _explained(error))
    sys.exit(0)


def _explained(error: Exception) -> str:
    if isinstance(error, RunError):
        return str(error)
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"cannot write the output: {error.strerror}"
    if isinstance(error, MemoryError):
        return "ran out of memory; choose a smaller problem, or a cluster with --address"
    return f"{type(error).__name__}: {error} (set EKFFP_TRACEBACK=1 to see where)"


def _fail(status: int, message: str) -> NoReturn:
    terminal.say(terminal.console(stderr=True), "error", message)
    sys.exit(status)
