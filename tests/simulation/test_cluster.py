"""A real scheduler and two workers on loopback give the results of one thread."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from distributed import Client

import georesil
from georesil.examples import copy_example
from georesil.simulation import runner


def dask(stack, folder, *arguments):
    line = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    line += ["--dashboard-address", "127.0.0.1:0"]
    process = stack.enter_context(subprocess.Popen(line, cwd=folder, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        dask(stack, folder, "scheduler", "--port", 0, "--scheduler-file", file)
        options = ("--scheduler-file", file, "--nthreads", 1, "--no-nanny")
        workers = [dask(stack, folder, "worker", *options) for _ in range(2)]
        with Client(scheduler_file=str(file), set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(file.read_text())["address"], workers


@pytest.mark.parametrize("name", ["run", "annual", "compare", "sweep", "solve_flows"])
def test_commands_agree_and_workers_need_no_files(cluster, tmp_path, monkeypatch, name):
    study = copy_example("flow-primer" if name == "solve_flows" else "houston", tmp_path / "in")
    local, on_cluster = getattr(georesil, name)(study, samples=60, workers=1), runner.Cluster.map

    def with_files_hidden(*arguments):
        study.parent.rename(tmp_path / "hidden")
        tallies = list(on_cluster(*arguments))
        (tmp_path / "hidden").rename(study.parent)
        yield from tallies

    monkeypatch.setattr(runner.Cluster, "map", with_files_hidden)
    remote = getattr(georesil, name)(study, samples=60, scheduler=cluster[0])
    assert (tmp_path / "in").is_dir() and json.dumps(remote.summary, default=str) == json.dumps(
        local.summary, default=str
    )
    assert all(remote.tables[name].equals(table) for name, table in local.tables.items())


def test_a_worker_killed_mid_run_changes_nothing(cluster, houston, monkeypatch):
    (address, workers), on_cluster = cluster, runner.Cluster.map
    local = georesil.run(houston, samples=20_000)

    def with_a_kill(*arguments):
        for tally in on_cluster(*arguments):
            workers[0].kill()
            time.sleep(0.01)
            yield tally

    monkeypatch.setattr(runner.Cluster, "map", with_a_kill)
    assert georesil.run(houston, samples=20_000, scheduler=address).summary == local.summary
    assert workers[0].poll() is not None
