"""The Dockerfile, built and run by buildah with no daemon and no image registry.

A minimal Debian 12 with its Python 3.11, made by mmdebstrap, stands in for the Dockerfile's base. The packages come
from wherever this machine's own apt and pip get theirs. It needs Linux and root.
"""

import ast
import json
import subprocess
import sys
from pathlib import Path

SUITE = "bookworm"
_PACKAGES = "python3,python3-venv,python-is-python3,ca-certificates"
_NAME = "nfamily"


class Image:
    """Keeps all that buildah stores in `folder`."""

    def __init__(self, folder):
        self._folder = Path(folder)
        storage = ["--root", self._folder / "storage", "--runroot", self._folder / "run", "--storage-driver", "vfs"]
        self._buildah = ["buildah", *storage]

    def build(self, context, base):
        """Build the Dockerfile in `context`, with the stand-in under the name `base`."""
        pip = _pip_settings()
        self._make_base(base, pip)
        paths = [word for value in pip.values() for word in value.split() if word[0] == "/" and Path(word).exists()]
        volumes = [f"--volume={path}:{path}:ro" for path in paths]  # Certificates, or folders of wheels.
        options = ["--isolation=chroot", "--pull-never", "--format=docker", f"--tag={_NAME}"]
        _run(*self._buildah, "build", *options, *volumes, context)

    @property
    def config(self):
        """Its `Entrypoint`, `Cmd`, `Healthcheck` and so on."""
        return json.loads(_run(*self._buildah, "inspect", "--type=image", _NAME))["Docker"]["config"]

    def container(self, env):
        """Makes one, and returns the start of a command that runs a program in it. It shares this machine's network."""
        name = _run(*self._buildah, "from", "--pull-never", _NAME)
        variables = [f"--env={variable}={value}" for variable, value in env.items()]
        return [*self._buildah, "run", "--isolation=chroot", *variables, name, "--"]

    def _make_base(self, name, pip):
        archive, apt_conf, pip_conf = (self._folder / file for file in ("base.tar", "apt.conf", "pip.conf"))
        fetching = _run("apt-config", "dump", "--no-empty", "Acquire").splitlines()
        apt_conf.write_text("".join(f"{line}\n" for line in fetching if "IndexTargets" not in line))
        pip_conf.write_text("[global]\n" + "".join(f"{key} = {' '.join(text.split())}\n" for key, text in pip.items()))
        mirrors = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {SUITE}", "Origin: Debian")
        options = ["--variant=minbase", f"--include={_PACKAGES}", f"--aptopt={apt_conf}"]
        _run("mmdebstrap", *options, SUITE, archive, *mirrors.split()[:1])
        container = _run(*self._buildah, "from", "scratch")
        _run(*self._buildah, "add", container, archive, "/")
        _run(*self._buildah, "copy", container, pip_conf, "/etc/pip.conf")
        _run(*self._buildah, "config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
        _run(*self._buildah, "commit", "--rm", container, name)


def _pip_settings():
    """From pip's files, and then its environment variables, which win."""
    python = Path(sys.base_prefix, "bin", "python3")  # A virtual environment may have no pip.
    listed = subprocess.run([python, "-m", "pip", "config", "list"], capture_output=True, text=True).stdout
    lines = sorted(listed.splitlines(), key=lambda line: line.startswith(":env:"))
    return {key.partition(".")[2]: ast.literal_eval(value) for key, value in (line.split("=", 1) for line in lines)}


def _run(*command):
    finished = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    if finished.returncode:
        raise RuntimeError(f"{command} failed:\n{finished.stdout[-4000:]}{finished.stderr[-4000:]}")
    return finished.stdout.strip()
