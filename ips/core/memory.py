"""How much memory this process may use."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def memory_limit(root: Path = Path("/")) -> float:
    """The least of the machine's memory, the address space and the control groups' limits."""
    limits = list(cgroup_limits(root))
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    # Where the system will not say, only absurd sizes are refused.
    return min((limit for limit in limits if limit > 0), default=2**39)


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limits on this process's control group and on its ancestors, in versions 1 and 2."""
    for folder in _cgroup_folders(root):
        for name in ("memory.max", "memory.limit_in_bytes"):
            if (text := _text(folder / name).strip()).isdecimal():
                yield int(text)
        # Version 1 also tells of ancestors that a container cannot see.
        stat = _text(folder / "memory.stat")
        yield from map(int, re.findall(r"(?m)^hierarchical_memory_limit (\d+)$", stat))


def _cgroup_folders(root: Path) -> Iterator[Path]:
    groups = re.findall(r"(?m)^\d+:([^:\n]*):(.*)$", _text(root / "proc/self/cgroup"))
    for version, shown, mount in _cgroup_mounts(root):
        top = root / mount.lstrip("/")
        yield top
        for controllers, path in groups:
            is_memory = "memory" in controllers.split(",") if version == 1 else not controllers
            group = PurePosixPath(path)
            if is_memory and group.is_relative_to(shown) and ".." not in group.parts:
                below = group.relative_to(shown)
                yield from (top / step for step in (below, *below.parents))


def _cgroup_mounts(root: Path) -> list[tuple[int, str, str]]:
    """Each hierarchy's version, the group at the top of its mount, and where that is mounted."""
    pattern = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .*- (cgroup2?) \S+ (\S+)$"
    mounts = [
        (2 if kind == "cgroup2" else 1, _unescaped(shown), _unescaped(mount))
        for shown, mount, kind, options in re.findall(pattern, _text(root / "proc/self/mountinfo"))
        if kind == "cgroup2" or "memory" in options.split(",")
    ]
    return mounts or [(2, "/", "/sys/fs/cgroup"), (1, "/", "/sys/fs/cgroup/memory")]


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
