"""Runs each model on a tiny stream while the image is built, so that no container has to compile."""

from nfamily import Tracker
from nfamily.questions.answering import answer

EVENTS = [
    *({"source": number % 7, "target": number * 3 % 11, "time": number} for number in range(60)),
    {"op": "update_edge", "source": 1, "target": 3, "p": 0.5, "time": 60},
    {"op": "remove_edge", "source": 1, "target": 3, "time": 61},
    {"op": "remove_node", "node": 1, "time": 62},
]

for model, method in (("ic", "rrs"), ("lt", "rrs"), ("mia", "celf"), ("ic", "celf"), ("lt", "celf")):
    for options in ({}, {"window": "30s", "depth": "all"}):
        tracker = Tracker(k=3, model=model, method=method, **options)
        for event in EVENTS:
            tracker.apply(event)
        tracker.rebuild()
        Tracker.restore(tracker.snapshot(), tracker.settings)
        for question in (b'{"seeds": ["2"]}', b'{"node": "2"}'):
            answer(question, tracker.freeze(), model, tracker.result.version)
