"""Posting an erasure, and asking until it is complete."""

import logging
import time

import httpx

from nfamily.events.event import parse_event
from nfamily.transport.documents import Erasure
from nfamily.transport.log import encode_event
from nfamily_cli.output import CommandError
from nfamily_cli.sending.to_api import AWAY, FIRST_CONTACT_SECONDS, api_client, events_endpoint, refusal

log = logging.getLogger("nfamily")

_PAUSE_SECONDS = 0.25
_QUIET_SECONDS = 3  # A shorter wait is not worth a word.


def erase_through_api(node: str, url: str, graph: str, token: str | None, wait_seconds: float) -> str | None:
    """Returns what was out of the service's reach, if anything. Raises `CommandError` unless it is complete."""
    event, events = encode_event(parse_event({"op": "erase_node", "node": node})), events_endpoint(url, graph)
    progress = events.copy_with(path=f"{events.path}/erasure")
    began, has_answered, is_posted = time.monotonic(), False, False
    obstacle, since, is_told = "", began, False
    with api_client(token) as client:
        while True:
            try:
                response = client.post(progress, json={"node": node}, headers={"Content-Type": "application/json"})
                has_answered = True
                erasure = Erasure.model_validate_json(_checked(response).content)
                if erasure.state == "complete":
                    return erasure.detail
                if erasure.state == "unknown" and not is_posted:
                    is_posted = _checked(client.post(events, content=event)).is_success
                waiting_for = erasure.detail or "the worker"
            except httpx.HTTPError as error:
                waiting_for = f"the API ({error or type(error).__name__})"
            except ValueError:
                raise CommandError("the answer is not nfamily's; check --url") from None
            if waiting_for != obstacle:
                obstacle, since, is_told = waiting_for, time.monotonic(), False
            if not has_answered and time.monotonic() > began + min(FIRST_CONTACT_SECONDS, wait_seconds):
                raise CommandError(f"cannot reach {obstacle}, so nothing was erased; check --url")
            if time.monotonic() > began + wait_seconds:
                raise CommandError(f"not complete yet: it waits for {obstacle}. Run this again to go on waiting")
            if not is_told and time.monotonic() > since + _QUIET_SECONDS:
                log.info("Waiting for %s", obstacle)
                is_told = True
            time.sleep(_PAUSE_SECONDS)


def _checked(response: httpx.Response) -> httpx.Response:
    """Raises `httpx.HTTPError` where trying again may help."""
    if response.status_code in (429, *AWAY):
        raise httpx.HTTPError(refusal(response))
    if not response.is_success:
        remedy = "; give the server's write token with --write-token" * (response.status_code in (401, 403))
        raise CommandError(refusal(response) + remedy)
    return response
