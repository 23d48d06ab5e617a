"""Control groups' limits, read from mock files."""

import pytest

import ips
from ips.core import checks
from ips.core.memory import memory_limit

LIMIT, NONE_IN_V1 = 10**8, 2**63 - 4096
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    "36 32 0:33 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
)
V1_GROUPS = "4:memory:/job/step\n1:cpu:/other\n0::/\n"
SYSTEMS = {
    "v2, own group": ("0::/job/step\n", V2, {"job/step/memory.max": LIMIT}),
    "v2, ancestor": (
        "0::/job/step\n",
        V2,
        {"job/step/memory.max": "max", "job/memory.max": LIMIT, "other/memory.max": 1},
    ),
    "v2, container": ("0::/\n", V2, {"memory.max": LIMIT}),
    "v2, mounted elsewhere": (
        "0::/job\n",
        V2.replace("fs/cgroup", r"fs/cgroup/a\040b"),
        {"a b/job/memory.max": LIMIT},
    ),
    "v1, ancestor": (
        V1_GROUPS,
        V1.format("/"),
        {
            "memory/job/step/memory.limit_in_bytes": NONE_IN_V1,
            "memory/job/memory.limit_in_bytes": LIMIT,
            "memory/other/memory.limit_in_bytes": 1,
        },
    ),
    "v1, part mounted": (
        V1_GROUPS,
        V1.format("/job"),
        {"memory/step/memory.limit_in_bytes": LIMIT},
    ),
    "v1, hidden ancestor": (
        V1_GROUPS,
        V1.format("/job/step"),
        {"memory/memory.stat": f"cache 5\nhierarchical_memory_limit {LIMIT}"},
    ),
    "no list of mounts": ("0::/job\n", "", {"job/memory.max": LIMIT}),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_guard_respects_a_control_group(system, tmp_path, monkeypatch):
    assert memory_limit(tmp_path) > 2 * LIMIT
    groups, mounts, limits = SYSTEMS[system]
    files = {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory_limit(tmp_path) == LIMIT
    monkeypatch.setattr(checks, "memory_limit", lambda: memory_limit(tmp_path))
    with pytest.raises(ips.InputError, match=r"0\.08 GB is available"):
        ips.require_memory("this", LIMIT)
