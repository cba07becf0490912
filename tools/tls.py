"""A throwaway certificate for 127.0.0.1, and TLS in front of a server that has none."""

import asyncio
import ssl
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple


class Certificate(NamedTuple):
    """Self-signed, so clients trust `ca_file` itself. `key_file` holds the key, then the certificate."""

    ca_file: Path
    key_file: Path


def make_certificate(folder):
    made = Certificate(Path(folder) / "ca.pem", Path(folder) / "key.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=127.0.0.1"]
    files = ["-out", made.ca_file, "-keyout", made.key_file]
    subprocess.run([*request, "-addext", "subjectAltName=IP:127.0.0.1", *files], check=True, capture_output=True)
    made.key_file.write_text(made.key_file.read_text() + made.ca_file.read_text())
    return made


async def _copy(reader, writer):
    with closing(writer), suppress(OSError):
        while chunk := await reader.read(65536):
            writer.write(chunk)
            await writer.drain()


async def _terminate_tls(key_file, tls_port, plain_port):
    async def relay(client_reader, client_writer):
        with closing(client_writer):
            server_reader, server_writer = await asyncio.open_connection("127.0.0.1", plain_port)
            await asyncio.gather(_copy(client_reader, server_writer), _copy(server_reader, client_writer))

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(key_file)
    server = await asyncio.start_server(relay, "127.0.0.1", tls_port, ssl=context)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_terminate_tls(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
