"""The limits that a container or a batch system sets through Linux's control groups."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path


def read_limits(
    controller: str, version_1_files: Sequence[str], version_2_file: str, root: Path = Path("/")
) -> list[list[int]]:
    """The numbers in these files, for each group that holds this process and sets a limit."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    limits = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        names = version_1_files if controllers else [version_2_file]
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with suppress(OSError):
                words = " ".join((folder / name).read_text() for name in names).split()
                # No limit is written as "max" or as -1.
                if words and all(word.isdecimal() for word in words):
                    limits.append([int(word) for word in words])
    return limits
