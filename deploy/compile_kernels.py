"""Runs each model on a tiny stream while the image is built, so that no container has to compile."""

from nfamily import Settings, Tracker
from nfamily_workers.warm_up import warm_up

for model, method in (("ic", "rrs"), ("lt", "rrs"), ("mia", "celf"), ("ic", "celf"), ("lt", "celf")):
    for options in ({}, {"window": "30s", "depth": "all"}, {"window": "30s", "weights": "auto"}):
        settings = Settings(k=3, model=model, method=method, **options)
        list(warm_up(settings))
        # What a worker's warm-up leaves out: single events, and a start from a checkpoint.
        tracker = Tracker(settings)
        for number in range(60):
            tracker.apply({"source": number % 7, "target": number * 3 % 11, "time": number})
        Tracker.restore(tracker.snapshot(), settings)
