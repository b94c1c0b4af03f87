import pytest

from hpcscatter._parallel import cores


def siblings(pairs):
    name = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    return {name.format(number): f"{pair}" for pair in pairs for number in pair}


@pytest.mark.parametrize(
    ("processors", "files", "expected"),
    [
        (8, {}, 8),
        (8, siblings([(0, 4), (1, 5), (2, 6), (3, 7)]), 4),
        (2, siblings([(0, 1)]), 2),
        (8, {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "max 100000\n"}, 8),
        (8, {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "50000 100000\n"}, 1),
        (
            8,
            {
                "proc/self/cgroup": "0::/job/step\n",
                "sys/fs/cgroup/job/cpu.max": "350000 100000\n",
                "sys/fs/cgroup/job/step/cpu.max": "600000 100000\n",
            },
            3,
        ),
        (
            8,
            {
                "proc/self/cgroup": "3:cpuset:/\n2:cpu,cpuacct:/job\n",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "500000\n",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
            },
            5,
        ),
    ],
)
def test_usable_cores(processors, files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "allowed_processors", lambda: set(range(processors)))
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.usable_cores(tmp_path) == expected
