"""Child processes that log to a file and always end, and waiting for what they do."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

# Below the ephemeral range, so that no outgoing connection takes the port of a server that is being restarted.
# Test processes that run side by side get a range each.
_FIRST_PORT = 20_000 + 1500 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 8)
_PORTS = iter(random.SystemRandom().sample(range(_FIRST_PORT, _FIRST_PORT + 1500), 1500))


def free_port():
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise RuntimeError("no free port is left on 127.0.0.1")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what="the condition", *, timeout=180, ignoring=()):
    """Call `condition` until it returns something true, and return that. `ignoring` lists errors that mean not yet."""
    deadline = time.monotonic() + timeout
    pause = 0.01
    while True:
        try:
            if outcome := condition():
                return outcome
        except ignoring as error:
            outcome = error
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}; the last try gave {outcome!r}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.2)


class Process:
    """A command in a process group of its own, with stdout and stderr appended to `log_path`."""

    def __init__(self, command, log_path, *, env=None, cwd=None):
        self.command = [str(part) for part in command]
        self.log_path = Path(log_path)
        with self.log_path.open("ab") as log:
            self._log_start = log.tell()
            self._popen = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | (env or {}),
                cwd=cwd,
                start_new_session=True,
            )
        self.pid = self._popen.pid
        self._group_ended = False

    @property
    def log(self):
        return self.log_path.read_bytes()[self._log_start :].decode(errors="replace")

    @property
    def running(self):
        return self._popen.poll() is None

    def wait_until(self, condition, what="the condition", **options):
        """Like `wait_until`, but fails at once, with the log, if the process ends first."""

        def holds():
            was_running = self.running
            with suppress(*ignoring):
                if outcome := condition():
                    return outcome
            if not was_running:
                raise RuntimeError(f"exit code {self._popen.returncode} before {what}:\n{self.log[-4000:]}")
            return None

        ignoring = options.pop("ignoring", ())
        try:
            return wait_until(holds, what, **options)
        except TimeoutError as error:
            error.add_note(self.log[-4000:])
            raise

    def wait_for_log(self, text, **options):
        self.wait_until(lambda: text in self.log, f"{text!r} in the log", **options)

    def wait(self, timeout=180):
        """The exit code."""
        return self._popen.wait(timeout)

    def signal(self, number):
        """Signal this process alone, not its children."""
        self._popen.send_signal(number)

    def stop(self, timeout=180):
        """Ask it to end with SIGTERM; returns the exit code."""
        self.signal(signal.SIGTERM)
        return self.wait(timeout)

    def kill(self):
        """SIGKILL the process and all its children."""
        if not self._group_ended:
            self._group_ended = True
            with suppress(ProcessLookupError, PermissionError):  # macOS refuses to signal a group of zombies.
                os.killpg(self.pid, signal.SIGKILL)
        self._popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def nfamily_process(*arguments, log_path, env=None, cwd=None):
    """`nfamily ARGUMENTS…` on this interpreter."""
    return Process([sys.executable, "-m", "nfamily_cli", *arguments], log_path, env=env, cwd=cwd)


class Server:
    """What the servers share: `start` blocks until it answers, and may follow `stop` or `kill` with the same data."""

    process = None

    def start(self):
        raise NotImplementedError

    def stop(self):
        """Shut down cleanly."""
        if self.process:
            self.process.stop()
        self.kill()

    def kill(self):
        """Crash, as by SIGKILL."""
        if self.process:
            self.process.kill()
            self.process = None

    @contextmanager
    def paused(self):
        """Hung: the system still takes connections for it, but nothing answers."""
        process = self.process
        process.signal(signal.SIGSTOP)
        try:
            yield
        finally:
            process.signal(signal.SIGCONT)

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
