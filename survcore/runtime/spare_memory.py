"""How much more memory this process could take, under whichever cap its host has set."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS = Path("/sys/fs/cgroup")
# The files of the limit and of the use, and the entry for the cache that can be dropped, in both versions.
_CONTROLS = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _in_control_groups() -> Iterator[int]:
    """Those of a container, or of a service."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller not in _CONTROLS:
                continue
            (limit, use, cache), path = _CONTROLS[controller], Path(name.lstrip("/"))
            for folder in (_GROUPS / controller / group for group in (path, *path.parents)):
                with suppress(OSError, ValueError, KeyError):  # "max" is no limit
                    free = int((folder / limit).read_text()) - int((folder / use).read_text())
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield free + int(counts[cache])


def shared_spare_bytes() -> int:
    """For the server and its workers together."""
    return min([psutil.virtual_memory().available, *_in_control_groups()])


def own_spare_bytes() -> int:
    spare = [shared_spare_bytes()]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                spare.append(limit - size)
    return min(spare)
