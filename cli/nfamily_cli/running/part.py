"""The main program of a child process of `up`: runs the job that it reads from standard input.

The job comes by pipe so that no secret shows in the process list. The pipe then stays open as a lifeline.
"""

import os
import pickle
import signal
import sys
import threading
import time

from nfamily_cli.running.logs import logging_as

_ORPHAN_SECONDS = 15


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _main() -> None:
    try:
        name, logs, job = pickle.load(sys.stdin.buffer)
    except EOFError:  # The parent was killed before it could say.
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with logging_as(name, logs):
        job()


if __name__ == "__main__":
    _main()
