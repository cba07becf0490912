"""As much of a schema registry's REST API as confluent-kafka's serializers and the worker use."""

import base64
import json
import re
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import unquote

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.serialization import MessageField, SerializationContext

CONTEXT = SerializationContext("shares", MessageField.VALUE)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema, schemas = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.schemas
        subject = unquote(re.match(r"/subjects/([^/?]+)", self.path)[1])
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]  # The registry leaves its default out.
        schemas.append(schema | {"subject": subject, "id": len(schemas) + 1, "version": 1})
        self._answer(200, schemas[-1])

    def do_GET(self):
        server, path = self.server, unquote(self.path.partition("?")[0])
        server.requests += 1
        if server.failure:
            return self._answer(server.failure, {"error_code": server.failure, "message": "no"})
        if server.login and self.headers["Authorization"] != f"Basic {base64.b64encode(server.login).decode()}":
            return self._answer(401, {"error_code": 401, "message": "Unauthorized"})
        if path == "/_health" and server.is_karapace:
            return self._answer(200, {"karapace_version": "5.0.0", "healthy": True})
        for schema in (schema for schema in server.schemas if schema["subject"] not in server.hidden):
            if path in (f"/schemas/ids/{schema['id']}", f"/subjects/{schema['subject']}/versions/1"):
                return self._answer(200, schema)
        code = {"schemas": 40403, "subjects": 40401}.get(path.split("/")[1], 404)
        return self._answer(404, {"error_code": code, "message": "none"})

    def _answer(self, status, document):
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def schema_registry():
    """The server, with its `url` and a `client`. Set `failure` to an HTTP status, or `login` to `user:password`.

    Subjects in `hidden` are not found: they are deleted or, if it `is_karapace`, may be closed to this user.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.schemas, server.requests, server.failure, server.login = [], 0, None, None
        server.hidden, server.is_karapace = set(), False
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.client = SchemaRegistryClient({"url": server.url})
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def avro_record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return json.dumps({"type": "record", "name": name, "namespace": "shop", "fields": listed})
