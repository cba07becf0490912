"""The Compose file's services as plain processes, since the tests need no Docker engine.

Commands and environments are the files' own. Only what a container would isolate is translated: every address
becomes a free port of 127.0.0.1, and every folder a temporary one.
"""

import json
import re
from collections import defaultdict

import yaml

from nfamily_cli.running.embedded import valkey_binary
from tests.system.api import PATH, ROOT
from tools.processes import free_port

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
_DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")


def instruction(name):
    """The argument of the Dockerfile's last such instruction."""
    return re.findall(rf"^{name} (.*)", _DOCKERFILE, re.MULTILINE)[-1]


class Stack:
    def __init__(self, folder, start_process):
        self.ports = defaultdict(free_port)
        self._folder, self._start_process = folder, start_process

    def local(self, text):
        text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
        text = re.sub(r"[\w.]+:(\d{4,5})\b", lambda found: f"127.0.0.1:{self.ports[found[1]]}", text)
        text = re.sub(r"^/var/lib/|^/(?=data$)", f"{self._folder}/", text)
        return text.replace("0.0.0.0", "127.0.0.1")

    def environment(self, name):
        service = SERVICES[name]
        image = dict(pair.split("=") for pair in instruction("ENV").split()) if "build" in service else {}
        image.pop("PATH", None)
        return {
            variable: str(self.ports[value]) if variable.endswith("_PORT") else self.local(value)
            for variable, value in (image | service.get("environment", {})).items()
        }

    def kafka_options(self):
        """The image makes a broker property of each variable."""
        config = {
            variable.removeprefix("KAFKA_").lower().replace("_", "."): value
            for variable, value in self.environment("kafka").items()
        }
        return {"port": self.ports["19092"], "config": config}

    def start_redis(self):
        """Valkey stands in for the image's Redis, whose options it shares."""
        (self._folder / "data").mkdir()
        _, *arguments = map(self.local, SERVICES["redis"]["command"])
        return self._start_process(valkey_binary(), *arguments, "--bind", "127.0.0.1", "--port", self.ports["6379"])

    def start(self, name, **variables):
        entrypoint = SERVICES[name].get("entrypoint") or json.loads(instruction("ENTRYPOINT"))
        return self._run(name, [*entrypoint, *map(self.local, SERVICES[name]["command"])], variables)

    def is_healthy(self, name):
        command = json.loads(instruction("HEALTHCHECK").partition("CMD")[2])
        return self._run(name, [part.replace("/opt/nfamily", str(ROOT / "deploy")) for part in command]).wait() == 0

    def _run(self, name, command, variables=None):
        environment = self.environment(name) | {"PATH": PATH} | (variables or {})
        return self._start_process(*command, env=environment, cwd=self._folder)
