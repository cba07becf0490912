"""The examples run as they stand, against real servers."""

import re
import subprocess
import sys
from pathlib import Path

from nfamily.transport.keys import default_topic

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(example, *arguments):
    done = subprocess.run([sys.executable, EXAMPLES / example, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_what_the_producers_send_reaches_the_reader_of_the_stream(
    kafka, graph_name, start_nfamily, start_process, monkeypatch
):
    monkeypatch.setenv("NFAMILY_READ_TOKEN", "read-0123456789abcdef")
    monkeypatch.setenv("NFAMILY_WRITE_TOKEN", "write-0123456789abcdef")
    service = start_nfamily("up", "--port", 0, "--kafka", kafka.address, "--graph", graph_name)
    url = service.wait_until(lambda: re.search(r"Ready at (http://[\d.:]+)", service.log), "the address")[1]
    reader = start_process(sys.executable, EXAMPLES / "read_stream.py", url)

    assert "3 events are in" in run("kafka_producer.py", kafka.address, default_topic(graph_name))
    reader.wait_for_log("3 edges, leaders ['ana'")

    receipt = run("http_producer.py", url)
    assert "2 events are durable" in receipt
    assert "was rejected: add_edge needs a source and a target" in receipt
    reader.wait_for_log("5 edges, leaders ['ana', 'eli'")


def test_python_example_follows_the_leader():
    assert [line.split()[-1] for line in run("in_python.py").splitlines()] == ["ana", "eli", "ana", "gus"]
