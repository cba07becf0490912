"""Runs each model on a tiny stream while the image is built, so that no container has to compile.

It does so for each target side by side. Compiling a kernel here means running it, so a target that this machine cannot
run is left out.
"""

import os
import subprocess
import sys
from pathlib import Path

import cpu_targets


def compile_kernels() -> None:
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


def compile_for_each_target(kernels: Path) -> bool:
    """Whether all went well."""
    print(f"Compiling kernels for {', '.join(cpu_targets.supported())}", flush=True)
    processes = [
        subprocess.Popen([sys.executable, __file__], env=os.environ | cpu_targets.variables(target, kernels))
        for target in cpu_targets.supported()
    ]
    return {process.wait() for process in processes} == {0}


if __name__ == "__main__":
    if len(sys.argv) == 1:
        compile_kernels()
    elif not compile_for_each_target(Path(sys.argv[1])):
        sys.exit(1)
