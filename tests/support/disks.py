"""A small disk of the test's own, which can really be filled."""

import errno
import subprocess
from contextlib import contextmanager


class Disk:
    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def full(self):
        ballast = self.folder / "ballast"
        try:
            with ballast.open("wb", buffering=0) as file:
                _write_until_full(file)
            yield
        finally:
            ballast.unlink()


def _write_until_full(file):
    block = bytes(2**20)
    try:
        while True:
            file.write(block)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise


@contextmanager
def small_disk(folder, mebibytes):
    """Mounts a disk in memory on an empty folder. Gives None where mounting is not allowed."""
    if not _succeeds("mount", "-t", "tmpfs", "-o", f"size={mebibytes}m,mode=755", "tmpfs", folder):
        yield None
        return
    try:
        yield Disk(folder)
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def _succeeds(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False
