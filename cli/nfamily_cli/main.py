"""The entry point: the list of commands, and how a failure becomes a message and an exit code."""

import logging
import sys
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from nfamily_cli.commands.backtest import backtest
from nfamily_cli.commands.contain import contain
from nfamily_cli.commands.demo import demo
from nfamily_cli.commands.erase import erase
from nfamily_cli.commands.graphs import graphs
from nfamily_cli.commands.inspect import inspect
from nfamily_cli.commands.plan import plan
from nfamily_cli.commands.replay import replay
from nfamily_cli.commands.scores import scores
from nfamily_cli.commands.send import send
from nfamily_cli.commands.service import serve, up, worker
from nfamily_cli.commands.solve import solve
from nfamily_cli.commands.spread import spread
from nfamily_cli.options import with_flags
from nfamily_cli.output import EXPECTED_FAILURES, Notices, cause_and_code, say

log = logging.getLogger("nfamily")


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The last value of an option wins, which `--exclude a --exclude b` would not lead one to expect."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            if times > 1 and not option.multiple:
                log.warning("%s is given %d times; only the last counts", option.opts[0], times)
        return super().parse_args(ctx, args)


app = typer.Typer(
    name="nfamily",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

COMMANDS: list[Callable[..., None]] = [
    # One a line, in the order of `--help`.
    demo,
    up,
    worker,
    serve,
    graphs,
    send,
    erase,
    inspect,
    replay,
    solve,
    plan,
    spread,
    contain,
    scores,
    backtest,
]
for command in COMMANDS:
    app.command(cls=_Command)(with_flags(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"nfamily {version('nfamily')}")
        raise typer.Exit


@app.callback()
def nfamily(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version and stop.")
    ] = False,
) -> None:
    """Always know the top-k influencers of a changing graph.

    Start with `nfamily demo`, or with `nfamily inspect FILE` on an export or an edge list of your own.
    Every option is also an environment variable: `--random-seed` is `NFAMILY_RANDOM_SEED`.
    """


def main() -> None:
    """Run a command. Exit codes: 0 done, 1 failed, 2 wrong usage or input. Only a bug shows a traceback."""
    log.handlers = [Notices()]
    log.setLevel(logging.INFO)
    # kafka-python and Dask log every retry; a failure that matters arrives as an error of ours.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").disabled = True  # Dask sets its own levels when it is imported.
    try:
        app(prog_name="nfamily")
    except EXPECTED_FAILURES as error:
        cause, code = cause_and_code(error)
        say(f"error: {cause}")
        sys.exit(code)
