"""Containers, clusters and the source distribution."""

import shutil
import subprocess
import sys
import tarfile
import threading
import time
from pathlib import Path

import pytest

import rpcoupling as rp
from rpcoupling.arguments import machine
from rpcoupling.parallel import map_ranges, thread_count

ROOT = Path(__file__).parents[1]
MB = 10**6

CONTAINERS = {
    "version 2": {
        "cpu.max": "250000 100000",
        "memory.max": 500 * MB,
        "memory.current": 480 * MB,
        "memory.stat": f"anon 1\ninactive_file {20 * MB}\nactive_file {10 * MB}",
    },
    "version 2, limited from above": {
        "membership": "0::/slice/job",
        "slice/job/cpu.max": "max 100000",
        "slice/job/memory.max": "max",
        "slice/cpu.max": "300000 100000",
        "slice/memory.max": 500 * MB,
        "slice/memory.current": 450 * MB,
    },
    "version 1": {
        "membership": "4:cpu,cpuacct:/job\n3:memory:/hidden/by/the/container",
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/job/cpu.cfs_quota_us": 150000,
        "cpu/job/cpu.cfs_period_us": 50000,
        "memory/memory.limit_in_bytes": 500 * MB,
        "memory/memory.usage_in_bytes": 480 * MB,
        "memory/memory.stat": f"total_inactive_file {30 * MB}",
    },
}


@pytest.fixture
def contain(tmp_path, monkeypatch):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    machine._core_quotas.cache_clear()
    yield write
    machine._core_quotas.cache_clear()


@pytest.mark.parametrize("files", CONTAINERS.values(), ids=CONTAINERS)
def test_threads_and_the_memory_guard_follow_a_container(contain, files):
    contain(files)
    assert (thread_count(None), thread_count(8)) == (3, 8)
    with pytest.raises(rp.ModelError, match="80 MB, and 50 MB of memory is available"):
        rp.simulate(rp.models.gbm(), steps=99, paths=100_000)


def test_limits_that_are_absent_or_unreadable_limit_nothing(contain):
    contain({"cpu.max": "max 100000", "memory.max": "", "membership": "nonsense"})
    assert thread_count(None) == 64
    assert machine.available_memory() > 50 * MB


CLUSTER = """
import distributed
here = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **here)
print(cluster.scheduler_address, flush=True)
input()
"""


def test_a_run_ends_when_dasks_scheduler_dies():
    distributed = pytest.importorskip("distributed")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes) as cluster,
        distributed.Client(cluster.stdout.readline().strip(), timeout=5) as client,
    ):
        results = map_ranges(lambda first, _: time.sleep(first), 3, 1, executor=client)
        next(results)
        threading.Timer(0.2, cluster.kill).start()
        with pytest.raises(ConnectionError, match="lost its scheduler"):
            list(results)


def test_the_source_distribution_holds_all_that_its_tests_need(tmp_path):
    pytest.importorskip("setuptools")
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "*venv")
    clone = shutil.copytree(ROOT, tmp_path / "clone", ignore=litter)
    folders = ("rpcoupling", "symbolic", "tests", "docs")
    needed = {file for name in folders for file in (clone / name).rglob("*") if file.is_file()}
    build = "from setuptools.build_meta import build_sdist; build_sdist('..')"
    subprocess.run([sys.executable, "-c", build], cwd=clone, check=True, capture_output=True)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        held = {clone / name.partition("/")[2] for name in archive.getnames()}
    assert needed | {clone / "README.md", clone / "setup.cfg"} <= held
