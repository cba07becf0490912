"""Credentials that have to be fetched: OAuth's tokens, and AWS's keys for MSK.

kafka-python reports any failure to sign in as a timeout, so they are fetched before it connects, and name their cause.
"""

import logging
import math
from functools import cache
from threading import Lock
from time import monotonic
from urllib.parse import quote_plus

import httpx
from kafka.net.sasl.oauth import AbstractTokenProvider
from pydantic import BaseModel, Field, ValidationError

from nfamily.errors import quoted
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError

logger = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 3
_RETRY_SECONDS = 5


class _Grant(BaseModel):
    access_token: str = Field(pattern="^[!-~]+$")
    expires_in: float = 60  # A server need not say.


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """By OAuth's client credentials grant (RFC 6749, section 4.4). Thread-safe.

    A token is replaced after half its life, which is before a broker asks for the next.
    """

    def __init__(self, server: KafkaConnection) -> None:
        self._url = httpx.URL(server.token_url or "")
        self._name = f"the token server at {self._url.scheme}://{self._url.netloc.decode()}"
        self._login = quote_plus(server.username or ""), quote_plus(server.password or "")
        self._settings = server.client_settings
        self._lock = Lock()
        self._token, self._renews_at, self._expires_at = "", -math.inf, -math.inf

    def token(self) -> str:
        """Raises `UnavailableError` if there is none that still holds."""
        with self._lock:
            if (asked_at := monotonic()) >= self._renews_at:
                try:
                    grant = self._fetch()
                except UnavailableError as error:
                    if monotonic() >= self._expires_at:
                        raise
                    logger.warning("%s; the last token still holds", error)
                    self._renews_at = min(monotonic() + _RETRY_SECONDS, self._expires_at)
                else:
                    self._token = grant.access_token
                    self._renews_at, self._expires_at = asked_at + grant.expires_in / 2, asked_at + grant.expires_in
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._settings.extensions

    def doubt(self) -> None:
        """A broker may have refused this token, so the next connection asks for another."""
        self._renews_at = -math.inf

    def _fetch(self) -> _Grant:
        scope = self._settings.sasl_oauthbearer_scope
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        try:
            response = httpx.post(self._url, data=form, auth=self._login, timeout=_TIMEOUT_SECONDS)
            return _Grant.model_validate_json(response.content)
        except httpx.HTTPError as error:
            raise UnavailableError(f"{self._name} is not available: {error or type(error).__name__}") from None
        except ValidationError:
            cause = _why_no_token(response)
            raise UnavailableError(f"{self._name} answered {response.status_code}, and gave no token{cause}") from None


def _why_no_token(response: httpx.Response) -> str:
    if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
        return ""
    try:
        code = response.json()["error"]
    except (ValueError, LookupError, TypeError):
        return "; check --kafka-token-url"
    return f" but {quoted(code)}; check the client's id in --kafka-username, its secret and the scope"


@cache
def tokens_for(server: KafkaConnection) -> Tokens:
    """All clients of a process share a token."""
    return Tokens(server)


def require_aws_credentials() -> None:
    """Raises `UnavailableError` unless botocore finds keys and a region, as kafka-python will ask it to."""
    from botocore.exceptions import BotoCoreError, ClientError
    from botocore.session import Session

    try:
        session = Session()
        if not session.get_config_variable("region"):
            raise UnavailableError("AWS_MSK_IAM needs the cluster's region; set AWS_DEFAULT_REGION")
        if (credentials := session.get_credentials()) is None:
            raise UnavailableError("AWS_MSK_IAM found no AWS credentials: no role, no profile and no AWS_ACCESS_KEY_ID")
        credentials.get_frozen_credentials()
    except (BotoCoreError, ClientError) as error:
        raise UnavailableError(f"AWS_MSK_IAM got no AWS credentials: {error}") from None
