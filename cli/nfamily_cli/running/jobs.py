"""The two halves of the service. Each blocks until SIGTERM or SIGINT, and loads only its own libraries."""

import logging
import signal
import socket
from typing import TYPE_CHECKING

from nfamily.errors import InputError
from nfamily_cli.output import CommandError
from nfamily_cli.running.listening import local_url

if TYPE_CHECKING:
    from nfamily_service.config import ApiConfig
    from nfamily_workers.config import WorkerConfig

_GRACE_SECONDS = 10

logger = logging.getLogger(__name__)


def work(configs: "list[WorkerConfig]") -> None:
    from nfamily_workers.run import AllFailedError, run_worker

    try:
        run_worker(configs)
    except AllFailedError as error:
        raise (InputError if error.by_input else CommandError)(str(error)) from None


def serve_api(config: "ApiConfig", descriptor: int) -> None:
    """Serve on the listening socket that `descriptor` names, and close it."""
    import uvicorn

    from nfamily_service.app import create_app, end_streams
    from nfamily_service.protocol import BoundedProtocol

    app = create_app(config)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            end_streams(app)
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
