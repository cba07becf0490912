"""The events and settings from which release 0.2.0 wrote its fixtures. Never write those again, or change these."""

T0 = 1_700_000_040
SETTINGS = {"k": 3, "window": "10m", "slide": "1m", "weights": "auto", "samples": 16}
EVENTS = [
    *({"source": f"n{i % 5}", "target": f"n{i * 7 % 23}", "time": T0 + 10 * i} for i in range(50)),
    {"source": "çy", "target": "007", "p": 0.75, "time": T0 + 500},
    {"op": "add_node", "node": "alone", "time": T0 + 500},
    {"op": "update_node", "node": "n1", "label": "Ana", "time": T0 + 500},
    {"op": "update_node", "node": "n0", "eligible": False, "time": T0 + 500},
]
# `up` was sent `EVENTS`, these, and `CARRYING_ON`, and was stopped. So its checkpoint holds these as set aside.
FAR_AHEAD = [
    {"source": "zed", "target": "n2", "p": 0.5, "time": T0 + 5000},
    {"source": "zed", "target": "n3", "time": T0 + 5001},
    {"op": "update_node", "node": "zed", "label": 'Zoë "Z"', "time": T0 + 5002},
    {"op": "update_node", "node": "n2", "eligible": False, "time": T0 + 5003},
    {"op": "add_node", "node": "later", "time": T0 + 5004},
]
CARRYING_ON = {"source": "n4", "target": "n1", "time": T0 + 510}
