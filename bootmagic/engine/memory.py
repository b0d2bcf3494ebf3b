"""How much more memory this process may take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_UNKNOWN = 16e9
_CGROUPS = Path("/sys/fs/cgroup")


def available_memory() -> float:
    """In bytes: the least of what the machine, a container and ulimit leave."""
    mapped, resident = _in_use()
    caps = [_physical() - resident, *(cap - resident for cap in _container_caps())]
    return max(min(caps + [cap - mapped for cap in _ulimits()]), 0)


def _physical() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _UNKNOWN


def _in_use() -> tuple[float, float]:
    """This process's address space and resident size, where Linux tells them."""
    with suppress(OSError, ValueError):
        mapped, resident = Path("/proc/self/statm").read_text().split()[:2]
        return int(mapped) * os.sysconf("SC_PAGE_SIZE"), int(resident) * os.sysconf("SC_PAGE_SIZE")
    return 0, 0


def _ulimits() -> Iterator[float]:
    with suppress(ImportError):
        import resource

        limits = (
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        )
        yield from (limit for limit in limits if limit != resource.RLIM_INFINITY)


def _container_caps() -> Iterator[float]:
    """Of this process's control group and those around it, in version 2 and in version 1."""
    own = [Path()]
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        own += [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines]
    for group in {folder for path in own for folder in (path, *path.parents)}:
        for file in (
            _CGROUPS / group / "memory.max",
            _CGROUPS / "memory" / group / "memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int(file.read_text())
