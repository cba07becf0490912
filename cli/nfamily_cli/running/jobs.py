"""The two halves of the service. Each blocks until SIGTERM or SIGINT, and loads only its own libraries."""

import errno
import logging
import os
import signal
import socket

from nfamily.errors import InputError, quoted
from nfamily_cli.output import CommandError
from nfamily_service.config import ApiConfig
from nfamily_workers.config import WorkerConfig

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}

_GRACE_SECONDS = 10

logger = logging.getLogger(__name__)


def listen(host: str, port: int) -> socket.socket:
    """The API's socket. It is bound first, so that a port in use is a quick and plain error."""
    try:
        # IPv4 first: `localhost` often names both, and more clients try 127.0.0.1.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host is {quoted(host)}, but must be an address of this machine") from None
    try:
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        flag = "--host" if error.errno == errno.EADDRNOTAVAIL else "--port"
        cause = os.strerror(error.errno or errno.EINVAL).lower()
        raise CommandError(f"cannot listen on port {port} of {host}: {cause}; choose another {flag}") from None


def local_url(listener: socket.socket) -> str:
    """Where this machine reaches the socket."""
    host, port, *_ = listener.getsockname()
    host = _LOOPBACK_FOR.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def work(configs: list[WorkerConfig]) -> None:
    from nfamily_workers.run import AllFailedError, run_worker

    try:
        run_worker(configs)
    except AllFailedError as error:
        raise (InputError if error.by_input else CommandError)(str(error)) from None


def serve_api(config: ApiConfig, descriptor: int) -> None:
    """Serve on the listening socket that `descriptor` names, and close it."""
    import uvicorn

    from nfamily_service.app import create_app
    from nfamily_service.protocol import BoundedProtocol

    app = create_app(config)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.service.streams.end()
            await super().shutdown(sockets)

    server = Server(
        uvicorn.Config(
            app,
            lifespan="on",
            http=BoundedProtocol,
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
    )
    # After a clean shutdown uvicorn raises the signal again, which by default would end with a failure's exit code.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, server.handle_exit)
    with socket.socket(fileno=descriptor) as listener:
        logger.info("Listening on %s", local_url(listener))
        server.run([listener])
