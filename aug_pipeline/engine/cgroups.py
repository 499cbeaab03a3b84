"""The limits that a container, or any other Linux control group, puts on this process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's cgroup (v1 or v2) and its ancestors. Any of them may set a limit."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                yield from (ROOT / (controllers and controller) / each for each in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The integers in the named files. Empty if a file is absent, or says "max" or -1, which mean no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def cpu_limit() -> float | None:
    """The tightest CPU quota, in cores, or None if there is none."""
    files = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    found = (_numbers(folder, *names) for folder in _folders("cpu") for names in files)
    return min((quota / period for quota, period in filter(None, found)), default=None)


def memory_limit_mib() -> int | None:
    found = (
        _numbers(folder, name) for folder in _folders("memory") for name in ("memory.max", "memory.limit_in_bytes")
    )
    return min((limit >> 20 for (limit,) in filter(None, found)), default=None)


def out_of_memory_kills() -> int:
    """How many of the group's processes the kernel has killed for want of memory."""
    for folder in _folders("memory"):
        for name in ("memory.events", "memory.oom_control"):
            with suppress(OSError, KeyError, ValueError):
                return int(dict(line.split() for line in (folder / name).read_text().splitlines())["oom_kill"])
    return 0
