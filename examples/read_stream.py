"""Print the leaders whenever the result changes, until Ctrl-C. Set NFAMILY_READ_TOKEN if the server has one.

nfamily demo
python examples/read_stream.py http://127.0.0.1:8000
"""

import json
import os
import sys
import time
from contextlib import suppress

import httpx

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
token = os.environ.get("NFAMILY_READ_TOKEN")
headers = {"Authorization": f"Bearer {token}"} if token else {}


def follow():
    # A silent stream still sends a comment every 15 seconds, so a minute of nothing is a lost connection.
    with httpx.stream("GET", f"{url}/v1/stream", headers=headers, timeout=60) as response:
        if response.is_client_error:
            sys.exit(f"{response.status_code}: {response.read().decode()}")
        # Split as bytes: an id may hold a character that `iter_lines` takes for a line end.
        unfinished = b""
        for chunk in response.iter_bytes():
            *lines, unfinished = (unfinished + chunk).split(b"\n")
            for line in lines:
                if line.startswith(b"data:"):
                    result = json.loads(line.removeprefix(b"data:"))
                    leaders = [seed["node"] for seed in result["influencers"][:3]]
                    print(f"version {result['version']}: {result['edges']} edges, leaders {leaders}", flush=True)


with suppress(KeyboardInterrupt):
    while True:
        # Each connection starts with the current result, so connecting again is all that recovery takes.
        try:
            follow()
        except httpx.TransportError as error:
            print(f"connecting again: {error}", file=sys.stderr)
        time.sleep(1)
