import os
import resource
from pathlib import Path

import pytest

from chemorepel import InputError
from chemorepel.runs.parameters import resolve
from chemorepel.runtime import launch
from chemorepel.study import pool

JOB = "slurm/job_7"
GROUPS = {
    "v2, a job's limit above the task": {
        "proc/self/cgroup": f"0::/{JOB}/task_0\n",
        f"sys/fs/cgroup/{JOB}/memory.max": "3000\n",
        f"sys/fs/cgroup/{JOB}/cpu.max": "250000 100000\n",
        f"sys/fs/cgroup/{JOB}/task_0/memory.max": "max\n",
        f"sys/fs/cgroup/{JOB}/task_0/cpu.max": "max 100000\n",
        "sys/fs/cgroup/slurm/memory.max": "9000\n",
    },
    "v1, a container that sees its own group as the root": {
        "proc/self/cgroup": "4:memory:/docker/a:b\n3:cpuset:/c\n1:cpu,cpuacct:/docker/a:b\n0::/\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "3000\n",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "150000\n",
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": "50000\n",
    },
    "v1, nested": {
        "proc/self/cgroup": f"4:memory:/{JOB}\n1:cpu:/{JOB}\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
        f"sys/fs/cgroup/memory/{JOB}/memory.limit_in_bytes": "3000\n",
        "sys/fs/cgroup/cpu/slurm/cpu.cfs_quota_us": "300000\n",
        "sys/fs/cgroup/cpu/slurm/cpu.cfs_period_us": "100000\n",
        f"sys/fs/cgroup/cpu/{JOB}/cpu.cfs_quota_us": "-1\n",
        f"sys/fs/cgroup/cpu/{JOB}/cpu.cfs_period_us": "100000\n",
    },
}


@pytest.mark.parametrize("name", GROUPS)
def test_the_limits_of_control_groups(write, monkeypatch, name):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert launch.cores(Path()) == 64
    assert launch.memory(Path()) > 1e8
    for path, content in GROUPS[name].items():
        write(path, content)
    assert (launch.cores(Path()), launch.memory(Path())) == (3, 3000)


def test_a_child_loses_only_what_marks_a_rank(monkeypatch):
    site = "OPAL_PREFIX OMPI_CC OMPI_MCA_btl OMPI_MCA_ess_singleton_isolated PMIX_MCA_gds".split()
    site += ["SLURM_JOB_ID", "OMPI_ALLOW_RUN_AS_ROOT"]
    marks = "OMPI_COMM_WORLD_RANK OMPI_MCA_ess PMIX_NAMESPACE PMI_FD SLURM_STEP_ID".split()
    monkeypatch.setattr(os, "environ", dict.fromkeys(site + marks, "1"))
    assert set(launch.clean_environment()) == {*site, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"}


def test_tasks_that_mpi_does_not_join_start_no_study(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "33")
    with pytest.raises(InputError, match="--mpi=pmix"), pool.local(1):
        pass
    assert not launch.unjoined(33)
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    assert not launch.unjoined(1)


def test_an_unwritable_kernel_cache_is_named(python, write, monkeypatch):
    for name in ("PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("FIREDRAKE_CACHE_DIR", str(write("a-file", "").absolute()))
    status, _, err = python("-m", "chemorepel", "run", "--scheme", "uv")
    assert (status, len(err.splitlines())) == (2, 1)
    assert "set FIREDRAKE_CACHE_DIR" in err


@pytest.mark.parametrize("name", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_the_limits_of_a_process_count_for_a_run_and_not_for_the_workers(monkeypatch, name):
    def getrlimit(asked):
        return (10**9 if asked == name else resource.RLIM_INFINITY), resource.RLIM_INFINITY

    monkeypatch.setattr(resource, "getrlimit", getrlimit)
    monkeypatch.setattr(os, "sysconf", lambda _: 10**6)
    alone = launch.memory(Path())
    assert 0 < alone <= 10**9
    assert launch.shared_memory(Path()) == 10**12
    with pytest.raises(InputError, match="GB of memory"):
        resolve("uv", "energy", {"cells": 400})
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "3")
    assert launch.memory(Path()) == 3 * alone
