"""Limits on memory, cores and threads. The control groups are files in a temporary folder."""

import math
import os
import sys
import threading

import pytest

import bmglobal as bg
from bmglobal._kernels import machine, threads
from bmglobal._resources import control_groups, memory, thread_limits
from bmglobal._resources.limits import require_memory
from tests import dense

GB = 10**9
UNLIMITED = 9223372036854771712  # as version 1 writes it
ROOT_MOUNT = "21 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw\n"


def mount(top, folder, controllers=None):
    source = f"cgroup cgroup rw,{controllers}" if controllers else "cgroup2 cgroup2 rw,nsdelegate"
    return f"30 21 0:26 {top} {folder} rw,nosuid shared:4 - {source}\n"


# Each has the process's groups, the mounts, the files, and the bytes and cores that they allow.
MACHINES = {
    "Slurm, version 2": (
        "0::/slurm/job_7/step_0/task_0\n",
        mount("/", "/sys/fs/cgroup"),
        {
            "sys/fs/cgroup/slurm/memory.max": 9 * GB,
            "sys/fs/cgroup/slurm/cpu.max": "250000 100000",
            "sys/fs/cgroup/slurm/job_7/memory.max": 2 * GB,
            "sys/fs/cgroup/slurm/job_7/cpu.max": "200000 50000",
            "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
            "sys/fs/cgroup/slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "sys/fs/cgroup/slurm/job_8/memory.max": 1,
        },
        (2 * GB, 2.5),
    ),
    "Slurm, version 1 beside an empty version 2": (
        "5:cpuset:/other\n4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n0::/\n",
        mount("/", "/cg/memory", "memory")
        + mount("/", "/cg/cpuset", "cpuset")
        + mount("/", "/cg/cpu,cpuacct", "cpu,cpuacct")
        + mount("/", "/cg/unified"),
        {
            "cg/memory/memory.limit_in_bytes": UNLIMITED,
            "cg/memory/other/memory.limit_in_bytes": 1,
            "cg/memory/slurm/job_7/memory.limit_in_bytes": 3 * GB,
            "cg/memory/slurm/job_7/step_0/memory.limit_in_bytes": 4 * GB,
            "cg/cpu,cpuacct/slurm/cpu.cfs_quota_us": 50000,
            "cg/cpu,cpuacct/slurm/cpu.cfs_period_us": 100000,
            "cg/cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": -1,
            "cg/cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 100000,
        },
        (3 * GB, 0.5),
    ),
    "a container with its own namespace": (
        "0::/\n",
        mount("/", "/sys/fs/cgroup"),
        {"sys/fs/cgroup/memory.max": GB, "sys/fs/cgroup/cpu.max": "100000 100000"},
        (GB, 1),
    ),
    "a container that mounts only its own group": (
        "4:memory:/pods/a:b/inner\n",
        mount("/pods/a:b", r"/my\040groups", "memory") + mount("/pods/c", "/another", "memory"),
        {
            "my groups/inner/memory.limit_in_bytes": 5 * GB,
            "my groups/memory.stat": f"cache 0\nhierarchical_memory_limit {4 * GB}\n",
            "another/memory.limit_in_bytes": 1,
        },
        (4 * GB, math.inf),
    ),
    "a group outside the namespace": (
        "0::/../other\n",
        mount("/", "/sys/fs/cgroup"),
        {"sys/fs/cgroup/memory.max": 1},
        (math.inf, math.inf),
    ),
    "no groups": ("", "", {}, (math.inf, math.inf)),
}


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    """A machine of 64 GB, on which this process holds 0.2 GB, has 0.4 of data and maps 0.9."""

    def build(name):
        groups, mounts, files, expected = MACHINES[name]
        status = "VmSize:\t  878906 kB\nRssAnon:\t  195312 kB\nVmData:\t  390625 kB\n"
        own = {"cgroup": groups, "mountinfo": ROOT_MOUNT + mounts, "status": status}
        for path, content in (files | {f"proc/self/{key}": own[key] for key in own}).items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(f"{content}\n")
        return expected

    if sys.platform == "win32":
        pytest.skip("needs POSIX paths and the resource module")
    monkeypatch.setattr(control_groups, "ROOT", tmp_path)
    monkeypatch.setattr(memory, "_physical", lambda: 64 * GB)
    monkeypatch.setattr(threads, "_quota", control_groups.cores)
    monkeypatch.setattr(thread_limits, "_trials", thread_limits._Trials())
    monkeypatch.setattr(os, "cpu_count", lambda: 32)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(32)), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    set_ulimits(monkeypatch)
    return build


def set_ulimits(monkeypatch, **sizes):
    import resource

    limits = {getattr(resource, f"RLIMIT_{kind}"): size for kind, size in sizes.items()}
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2
    )


@pytest.mark.parametrize("name", MACHINES)
def test_the_tightest_control_group_counts(name, pretend):
    allowed, cores = pretend(name)
    assert (control_groups.memory(), control_groups.cores()) == (allowed, cores)
    assert threads.thread_count(None) == (math.ceil(min(cores, 32)) if machine.has_openmp() else 1)


def test_without_proc_only_the_machine_counts(pretend):
    assert str(memory.tightest_limit()) == "this machine has 64.0 GB"


@pytest.mark.parametrize(
    ("name", "ulimits", "left", "message"),
    [
        ("no groups", {}, 64, "this machine has 64.0 GB. Less."),
        ("Slurm, version 2", {}, 1.8, "control group .* allows 2.0 GB, of which 200 MB is in use"),
        ("Slurm, version 2", {"AS": 2.5 * GB}, 1.6, "ulimit -v allows 2.5 GB, of which 900 MB"),
        ("no groups", {"AS": 3 * GB, "DATA": GB}, 0.6, "ulimit -d allows 1.0 GB, of which 400 MB"),
    ],
)
def test_a_refusal_names_the_limit_that_leaves_least(
    name, ulimits, left, message, pretend, monkeypatch
):
    pretend(name)
    set_ulimits(monkeypatch, **ulimits)
    require_memory(0.99 * left * GB, "the job", "Less.")
    with pytest.raises(bg.InputError, match=f"the job would need .*B, and .*{message}"):
        require_memory(1.01 * left * GB, "the job", "Less.")


@pytest.mark.skipif(not machine.has_openmp(), reason="built without OpenMP")
def test_threads_leave_most_of_a_ulimit_to_the_data(pretend, monkeypatch):
    """A quarter of the 2.1 GB that are left holds six threads, with 72 MiB for each."""
    pretend("no groups")
    set_ulimits(monkeypatch, AS=3 * GB, STACK=8 << 20)
    assert threads.thread_count(None) == threads.thread_count(20) == 6


@pytest.mark.skipif(not machine.has_openmp(), reason="built without OpenMP")
@pytest.mark.parametrize("allowed", [0, 3])
def test_a_solve_uses_only_the_threads_that_can_start(allowed, pretend, monkeypatch):
    start, running = threading.Thread.start, threading.active_count()

    def limited(thread):
        if threading.active_count() - running >= allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert threads.thread_count(None) == threads.thread_count(8) == max(1, allowed)
    table = dense.planted()
    dense.assert_optimal(bg.complete(table, 2), table)
