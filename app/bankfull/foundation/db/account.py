"""The operating-system account under which the embedded PostgreSQL runs.

That is the caller's own, except for root, under which PostgreSQL refuses to run.
"""

import os
import pwd
import stat
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bankfull.foundation.errors import Unavailable

ROOT_UID = 0


@dataclass(frozen=True)
class Account:
    uid: int
    gid: int

    @classmethod
    def for_folder(cls, folder: Path) -> Self:
        """The caller's own. Under root: the folder's owner, or failing that `nobody`."""
        if os.geteuid() != ROOT_UID:
            return cls(os.geteuid(), os.getegid())
        if folder.exists():
            found = folder.stat()
            if found.st_uid != ROOT_UID:
                return cls(found.st_uid, found.st_gid)
        nobody = pwd.getpwnam("nobody")
        return cls(nobody.pw_uid, nobody.pw_gid)

    @property
    def is_borrowed(self) -> bool:
        """Whether this is another account than the caller's."""
        return self.uid != os.geteuid()

    def process_options(self) -> dict[str, Any]:
        """The arguments with which `subprocess` runs a program under this account."""
        options: dict[str, Any] = {"cwd": "/", "env": {"PATH": os.defpath, "LC_ALL": "C"}}
        if self.is_borrowed:
            options |= {"user": self.uid, "group": self.gid, "extra_groups": []}
        return options

    def first_barrier(self, path: Path) -> Path | None:
        """The outermost part of `path` that this account cannot enter or run."""
        if not self.is_borrowed or self._can_enter(path):
            return None
        outermost_first = [*reversed(path.parents), path]
        return next(part for part in outermost_first if not self._can_enter(part))

    def claim(self, folder: Path) -> None:
        """Make a folder that only this account can enter, or check that it is one."""
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid not in (self.uid, os.geteuid()):
            raise Unavailable(
                f"{folder} belongs to another user. Run Bankfull as that user, or set "
                "BANKFULL_HOME to another folder."
            )
        folder.chmod(0o700)
        if found.st_uid != self.uid:
            os.chown(folder, self.uid, self.gid)

    def _can_enter(self, path: Path) -> bool:
        return subprocess.run(["test", "-x", path], **self.process_options()).returncode == 0
