"""`nfamily graphs` and `nfamily graphs delete NAME`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nfamily.errors import InputError
from nfamily.options import Option
from nfamily.settings import Settings
from nfamily_cli.output import printable, say
from nfamily_cli.printing import AsJson
from nfamily_cli.running.configs import RedisOrEmbedded, data_folder
from nfamily_cli.running.graphs_file import Config

if TYPE_CHECKING:
    from nfamily.transport.documents import GraphStatus
    from nfamily_cli.running.stored import StoredGraphs

_DELETE = "Remove a stopped graph's results, history, checkpoints and embedded log. A Kafka topic is never touched."
_DATA_DIR = "The folder of `up` or of the worker. Default: your data folder."


def graphs(
    action: Annotated[str | None, typer.Argument(metavar="delete", help=_DELETE, show_default=False)] = None,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The graph to delete.", show_default=False)] = None,
    data_dir: Annotated[Path | None, Option(_DATA_DIR, "FOLDER")] = None,
    redis: RedisOrEmbedded = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """List the graphs with their states, or delete one.

    Give the `--data-dir`, `--redis` or `--config` that `up` or the worker has. They need not be running.

    Example: `nfamily graphs delete last-week`
    """
    from nfamily_cli.running.stored import stored_graphs

    if action is not None and (action != "delete" or name is None):
        raise InputError("use `nfamily graphs` to list the graphs, or `nfamily graphs delete NAME`")
    Settings(graph=name)  # Checks the name, which becomes part of a path.
    folder = data_folder(data_dir)
    with stored_graphs(redis, folder) as stored:
        nowhere = f"`up` has stored no graph in {folder}; give its --data-dir, or the workers' --redis"
        if name and stored:
            _delete(stored, name)
        elif name:
            raise InputError(nowhere)
        elif not (statuses := stored.statuses() if stored else []):
            say("There are no graphs." if stored else nowhere)
        elif as_json:
            print(*(status.model_dump_json() for status in statuses), sep="\n")
        else:
            _print_table(statuses)


def _delete(stored: "StoredGraphs", name: str) -> None:
    topic = next((status.topic for status in stored.statuses() if status.graph == name), None)
    had_checkpoints = stored.delete(name)
    say(f"Deleted graph {name}." + f" Its Kafka topic, {topic}, is left as it is." * bool(topic))
    if not had_checkpoints:
        say(f"It had no checkpoints in {stored.data_dir}. If a worker keeps some, run this again with its --data-dir.")


def _print_table(statuses: "list[GraphStatus]") -> None:
    rows = [["graph", "state", "nodes", "edges", "events", "lag", "standbys", "log"]]
    for status in statuses:
        counts = (status.nodes, status.edges, status.events.read, status.lag or 0, status.standbys)
        cells = [f"{count:,}" for count in counts]
        log = status.topic or ("Redis Stream" if status.worker else "")
        rows.append([status.graph, status.state, *cells, log])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        aligned = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>>><", widths, strict=True))
        print(printable("  ".join(aligned).rstrip()))
    if details := [printable(f"{status.graph}: {status.detail}") for status in statuses if status.detail]:
        print("", *details, sep="\n")
