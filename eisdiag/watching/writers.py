"""Whether a program still has a file open. Linux and Windows can tell, for their own programs."""

import platform
import stat
from contextlib import suppress
from pathlib import Path

_SHARING_VIOLATION = 32


def is_being_written(path: Path) -> bool:
    if platform.system() == "Windows":
        try:
            path.rename(path)  # changes nothing, and fails while the file is open
        except OSError as error:
            return getattr(error, "winerror", None) == _SHARING_VIOLATION
        return False
    target = path.resolve()
    return any(_writes(folder, target) for folder in Path("/proc").glob("[0-9]*"))


def _writes(process: Path, target: Path) -> bool:
    with suppress(OSError):  # another user's process, or one that has just ended
        for link in (process / "fd").iterdir():
            with suppress(OSError):
                if link.readlink() == target and link.lstat().st_mode & stat.S_IWUSR:
                    return True
    return False
