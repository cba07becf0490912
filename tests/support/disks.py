"""A file system small enough to fill."""

import errno
import subprocess
from contextlib import contextmanager

from tests.support.requirements import require_program, unavailable


class SmallDisk:
    def __init__(self, folder):
        self.folder = folder
        self._filler = folder / "filler"

    def fill(self):
        try:
            with self._filler.open("ab", buffering=0) as file:
                for _ in range(10_000):
                    file.write(bytes(2**16))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise

    def make_room(self):
        self._filler.unlink()


@contextmanager
def small_disk(folder):
    folder.mkdir()
    command = [require_program("mount"), "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if (mount := subprocess.run(command, capture_output=True, text=True)).returncode:
        unavailable(f"a tmpfs cannot be mounted, which needs Linux and root: {mount.stderr.strip()}")
    try:
        yield SmallDisk(folder)
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)
