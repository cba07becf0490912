"""`nfamily erase`."""

from typing import Annotated

import typer

from nfamily.errors import InputError
from nfamily.events.times import parse_duration
from nfamily.options import Option
from nfamily.settings import DEFAULT_GRAPH, GraphName, Settings
from nfamily_cli.commands.send import ApiUrl, WriteToken
from nfamily_cli.output import printable, say

_ID = "The person's id, as events give it, and not their label."
_WAIT = "How long to wait until it is complete. The service goes on with it afterwards."


def erase(
    node: Annotated[str, typer.Argument(metavar="ID", help=_ID, show_default=False)],
    url: ApiUrl = None,
    write_token: WriteToken = None,
    graph: GraphName = DEFAULT_GRAPH,
    wait: Annotated[str, Option(_WAIT, "DURATION")] = "10m",
) -> None:
    """Erase a person from a running service for good, and exit with 0 once that is complete.

    Their id and label leave all that nfamily stores or serves, and later events that name them are dropped. It cannot
    be undone, and is safe to repeat. Kafka's topics, your backups and the logs of the processes are yours to expire.

    Example: `nfamily erase 88 --url http://127.0.0.1:8000`
    """
    from nfamily_cli.sending.erasing import erase_through_api

    if not url:
        raise InputError("give the API's address, as in --url http://127.0.0.1:8000")
    graph = Settings(graph=graph).graph
    caveat = erase_through_api(node, url, graph, write_token, parse_duration(wait, "--wait") / 1000)
    say(f"The id is erased from graph {graph}, and later events that name it are dropped.")
    if caveat:
        say(printable(f"warning: {caveat}"))
