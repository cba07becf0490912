"""Post events to the API. Set NFAMILY_WRITE_TOKEN if the server has one.

nfamily up
python examples/http_producer.py http://127.0.0.1:8000
"""

import os
import sys

import httpx

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
token = os.environ.get("NFAMILY_WRITE_TOKEN")
events = [
    {"source": "eli", "target": "fay"},
    {"source": "eli", "target": "gus", "p": 0.5},
    {"source": "eli"},  # A bad event costs no other.
]

headers = {"Authorization": f"Bearer {token}"} if token else {}
response = httpx.post(f"{url}/v1/events", json=events, headers=headers, timeout=60)
if response.status_code != 202:
    sys.exit(f"{response.status_code}: {response.text}")

receipt = response.json()
print(f"{receipt['accepted']} events are durable")
for rejection in receipt["rejected"]:
    print(f"{events[rejection['index']]} was rejected: {rejection['error']}")
