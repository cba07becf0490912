"""The API's socket. It is bound first, so that a port in use is a quick and plain error."""

import errno
import os
import socket

from nfamily.errors import InputError, quoted
from nfamily_cli.output import CommandError

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def listen(host: str, port: int) -> socket.socket:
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
