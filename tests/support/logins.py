"""What stands between a managed Kafka and its clients: an OAuth token server, and a listener for MSK's IAM."""

import base64
import json
import socket
import ssl
import struct
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread
from urllib.parse import parse_qsl, unquote_plus

from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from joserfc import jwt
from joserfc.jwk import RSAKey

_HANDSHAKE, _AUTHENTICATE, _AUTHENTICATION_FAILED = 17, 36, 58


@contextmanager
def _serving(server):
    server.daemon_threads = True
    with server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _TokenHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, form = self.server, dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = tuple(map(unquote_plus, base64.b64decode(self.headers["Authorization"].split()[1]).decode().split(":")))
        if server.is_down:
            return self._answer(503, {})
        if login != server.login or form["grant_type"] != "client_credentials":
            return self._answer(401, {"error": "invalid_client"})
        now = int(time.time())
        claims = {"sub": login[0], "aud": form.get("scope", "nothing"), "iat": now, "exp": now + server.lifetime + 1}
        server.tokens.append(jwt.encode({"alg": "RS256", "kid": "only"}, claims, server.key))
        return self._answer(200, {"access_token": server.tokens[-1], "expires_in": server.lifetime})

    def do_GET(self):
        self._answer(200, {"keys": [self.server.key.as_dict(private=False, kid="only", alg="RS256", use="sig")]})

    def _answer(self, status, document):
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def token_server(login):
    """At its `url`, it gives signed tokens whose audience is their scope, and the key with which to check them."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _TokenHandler)
    server.url, server.key = f"http://127.0.0.1:{server.server_port}/oauth", RSAKey.generate_key(2048)
    server.login, server.lifetime, server.tokens, server.is_down = login, 3600, [], False
    return _serving(server)


class _IamHandler(BaseRequestHandler):
    def handle(self):
        server = self.server
        with (
            suppress(OSError, struct.error),
            server.tls.wrap_socket(self.request, server_side=True) as client,
            socket.create_connection(("127.0.0.1", server.broker_port)) as broker,
        ):
            while True:
                request = _receive(client)
                kind, version, number, name_size = struct.unpack_from(">hh4sh", request)
                if kind == _HANDSHAKE:
                    _send(client, number + struct.pack(">hih", 0, 1, 11) + b"AWS_MSK_IAM")
                elif kind == _AUTHENTICATE:
                    message = request[10 + name_size :]
                    is_right = self._is_signed(json.loads(message[message.index(b'{"') : message.rindex(b"}") + 1]))
                    # An error's code and text, the answer, and the session's length; from version 2, in compact form.
                    rest = b"\0\3{}" + bytes(9) if version >= 2 else b"\xff\xff\0\0\0\2{}" + bytes(8 * version)
                    code = struct.pack(">h", 0 if is_right else _AUTHENTICATION_FAILED)
                    _send(client, number + bytes(version >= 2) + code + rest)
                else:
                    _send(broker, request)
                    _send(client, _receive(broker))

    def _is_signed(self, message):
        """By botocore's signer, which shares no code with kafka-python's."""
        signer = SigV4QueryAuth(self.server.credentials, "kafka-cluster", self.server.region, expires=900)
        request = AWSRequest("GET", "https://127.0.0.1/", params={"Action": "kafka-cluster:Connect"})
        request.context["timestamp"] = message["x-amz-date"]
        signer._modify_request_before_signing(request)
        signed = signer.string_to_sign(request, signer.canonical_request(request))
        return signer.signature(signed, request) == message["x-amz-signature"]


def _receive(connection):
    def exactly(size):
        data = b""
        while len(data) < size and (more := connection.recv(size - len(data))):
            data += more
        return data

    return exactly(*struct.unpack(">i", exactly(4)))


def _send(connection, message):
    connection.sendall(struct.pack(">i", len(message)) + message)


def iam_listener(broker_port, certificate, credentials, region):
    """It checks signatures as AWS documents them, over TLS, and hands all other requests to a real broker."""
    server = ThreadingTCPServer(("127.0.0.1", 0), _IamHandler)
    server.broker_port, server.credentials, server.region = broker_port, credentials, region
    server.address, server.tls = f"127.0.0.1:{server.server_address[1]}", ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.tls.load_cert_chain(certificate.key_file)
    return _serving(server)
