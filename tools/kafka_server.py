"""A real single-node Apache Kafka, fetched with Maven. `python -m tools.kafka_server PORT` runs one."""

import fcntl
import hashlib
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from kafka import KafkaAdminClient
from platformdirs import user_cache_path

from tools.processes import Process, Server, free_port, is_listening

_POM = Path(__file__).with_name("pom.xml")
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_JARS = user_cache_path("nfamily") / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}"
# A quick start matters more here than peak speed.
_QUICK_JVM = ("-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")


def why_kafka_cannot_run():
    """What this machine lacks, or None."""
    if not shutil.which("java"):
        return "Kafka needs Java 17 or later, and `java` is not on the PATH"
    if not _JARS.exists() and not shutil.which("mvn"):
        return "Kafka is fetched with Maven, and `mvn` is not on the PATH"
    return None


def _class_path():
    _JARS.parent.mkdir(parents=True, exist_ok=True)
    with _JARS.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not _JARS.exists():
            print(f"Fetching Apache Kafka with Maven into {_JARS}", file=sys.stderr)
            partial = _JARS.with_suffix(".partial")
            _run(["mvn", "--batch-mode", "--quiet", "--file", _POM, _COPY_JARS, f"-DoutputDirectory={partial}"])
            partial.rename(_JARS)
    return f"{_JARS}/*"


def _run(command):
    finished = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if finished.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{finished.stdout[-4000:]}")


class KafkaServer(Server):
    """A broker at `address`, with its data in `folder`. Topics are never created by mere use.

    `config` overrides broker properties. `listeners` adds some by protocol, such as `{"SASL_SSL": 29093}`.
    """

    def __init__(self, folder, *, port=None, config=None, listeners=None, jvm_options=_QUICK_JVM):
        self.folder = Path(folder)
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._jvm_options = jvm_options
        controller = f"127.0.0.1:{free_port()}"
        ports = {"PLAINTEXT": self.port} | (listeners or {})
        advertised = ",".join(f"{protocol}://127.0.0.1:{number}" for protocol, number in ports.items())
        self.config = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{advertised},CONTROLLER://{controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join(["CONTROLLER:PLAINTEXT", *(f"{p}:{p}" for p in ports)]),
            "log.dirs": self.folder / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 2**21,
            "log.cleaner.backoff.ms": 500,
            # Tests replay events from years ago with their own timestamps.
            "log.retention.ms": -1,
            # After a crash the broker cannot register again until its old session has run out.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
        } | (config or {})

    def start(self):
        if is_listening(self.port):
            raise RuntimeError(f"{self.address} is in use")
        self.folder.mkdir(parents=True, exist_ok=True)
        properties = self.folder / "server.properties"
        properties.write_text("".join(f"{name}={value}\n" for name, value in self.config.items()))
        java = ["java", *self._jvm_options, "-cp", _class_path()]
        if not (self.folder / "data" / "meta.properties").exists():
            _run([*java, "kafka.tools.StorageTool", "format", "-t", "bmZhbWlseS1kZXZlbG9wZQ", "-c", properties])
        self.process = Process([*java, "kafka.Kafka", properties], self.folder / "kafka.log")
        self.process.wait_for_log("Kafka Server started")

    def create_topic(self, name, partitions=1, config=None):
        topic = {"num_partitions": partitions, "replication_factor": 1, "configs": config or {}}
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            admin.create_topics({name: topic}, wait_for_metadata=True)


def main(port):
    if reason := why_kafka_cannot_run():
        sys.exit(reason)
    if is_listening(port):
        sys.exit(f"Port {port} is in use; choose another with PORT=")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    config = {"auto.create.topics.enable": "true"}
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="nfamily-kafka-") as folder,
        KafkaServer(folder, port=port, config=config, jvm_options=["-Xmx1g"]) as kafka,
    ):
        print(f"Kafka is at {kafka.address} and logs to {kafka.process.log_path}.", flush=True)
        print("Ctrl-C stops it and deletes its data.", flush=True)
        kafka.process.wait(timeout=None)
        sys.exit(f"Kafka ended by itself:\n{kafka.process.log[-4000:]}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
