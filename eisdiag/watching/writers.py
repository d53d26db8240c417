"""Whether a program still has a file open. Linux and Windows can tell, for their own programs."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

_SHARING_VIOLATION = 32


def is_being_written(path: Path) -> bool:
    if sys.platform == "win32":
        try:
            os.rename(path, path)  # changes nothing, and fails while the file is open
        except OSError as error:
            return error.winerror == _SHARING_VIOLATION
        return False
    else:
        target = str(path.resolve())
        return any(_writes(folder, target) for folder in Path("/proc").glob("[0-9]*"))


def _writes(process: Path, target: str) -> bool:
    with suppress(OSError):  # another user's process, or one that has just ended
        for link in (process / "fd").iterdir():
            with suppress(OSError):
                if os.readlink(link) == target and link.lstat().st_mode & stat.S_IWUSR:
                    return True
    return False
