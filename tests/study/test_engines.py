"""Every engine, and every way of being stopped, must end in the same table."""

import json
import logging
import pickle
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest
from report.cases import command
from support import ROOT, still

import irsnet
from irsnet.study.cluster import Cluster

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
STUDY = ("study", "replay", "--set", "duration_s=1", "--replications", 4)
GRID = ("--vary", "training.subarrays=2,4", "--vary", "retraining.moved_m=0.02,0.05,0.1")
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
RUNS = 6 * 4 + 4  # the best point runs again on fresh replications


def tables(out):
    return [(out / name).read_bytes() for name in ("results.csv", "replications.csv")]


def stored(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("runs/*/*.json.gz")}


@contextmanager
def started(*words):
    """A Python module in a process of its own, which is gone afterwards."""
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, words)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    for _ in range(12_000):
        if condition():
            return
        assert process.poll() is None
        time.sleep(0.01)
    pytest.fail("it never happened")


@pytest.fixture(scope="module")
def one_job(tmp_path_factory):
    out = tmp_path_factory.mktemp("one")
    command(*STUDY, *GRID, "--out", out, "--jobs", 1)
    return tables(out)


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code", "jobs"), [("SIGKILL", -9, 2), ("SIGINT", 130, 1)])
def test_two_jobs_stopped_midway_resume_to_the_same_table(tmp_path, one_job, stop, code, jobs):
    with started("irsnet", *STUDY, *GRID, "--out", tmp_path, "--jobs", 2) as study:
        wait_for(lambda: len(stored(tmp_path)) >= 4, study)
        study.send_signal(getattr(signal, stop))
        assert study.wait(60) == code
    kept = stored(tmp_path)
    assert not (tmp_path / "results.csv").exists()
    assert "not finished" in command("report", tmp_path, code=2).output
    printed = json.loads(command(*STUDY, *GRID, "--out", tmp_path, "--jobs", jobs, "--json").stdout)
    assert printed["runs"] == {"ran": RUNS - len(kept), "reused": len(kept), "failed": 0}
    assert stored(tmp_path).items() >= kept.items()
    assert tables(tmp_path) == one_job


@pytest.mark.slow
def test_dask_gives_the_same_table_though_a_worker_is_killed(tmp_path, one_job):
    distributed = pytest.importorskip("distributed")
    card, out = tmp_path / "scheduler.json", tmp_path / "out"
    with started("dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", card) as scheduler:
        wait_for(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
        address = json.loads(card.read_text())["address"]
        own = "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path
        worker = "dask", "worker", address, *LOCAL, *own
        with started(*worker) as doomed, started(*worker):
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=90)
            with started("irsnet", *STUDY, *GRID, "--out", out, "--scheduler", address) as study:
                wait_for(lambda: len(stored(out)) >= 4, study)
                doomed.kill()
                assert len(stored(out)) < RUNS - 4
                assert study.wait(120) == 0
            # The worker that is left has never seen the plugin.
            own = "--plugin", ROOT / "docs/examples/kalman.py", "--set", "training.scheme=kalman"
            own += "--set", "duration_s=0.1", "--vary", "training.options.period_ms=5,10"
            command("study", "warehouse", *own, "--out", tmp_path / "far", "--scheduler", address)
    assert tables(out) == one_job
    command("study", "warehouse", *own, "--out", tmp_path / "here", "--jobs", 1)
    assert tables(tmp_path / "far") == tables(tmp_path / "here")


def test_dask_gets_a_file_once(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    padding = ("# " + "x" * 99_997 + "\n") * 110  # past the 10 MB at which Dask warns
    (path := tmp_path / "walk.csv").write_text(padding + "t,x,y\n0,0,3\n1,1,3\n")
    mobility = {"model": "trace", "file": str(path)}
    scenario = still({"duration_s": 0.02, "users.u.mobility": mobility})
    sent, submit = [], distributed.Client.submit

    def counting(client, work, *args, **options):
        sent.append(len(pickle.dumps(args)))
        return submit(client, work, *args, **options)

    monkeypatch.setattr(distributed.Client, "submit", counting)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, local_directory=tmp_path, **local
    ) as cluster:
        vary, address = {"training.subarrays": [2, 4]}, cluster.scheduler_address
        study = irsnet.run_study(scenario, vary, out=tmp_path / "out", scheduler=address)
    assert (study.replications.num_rows, study.summary["failures"]) == (2, [])
    assert len(padding) < sum(sent) < 1.1 * len(padding)
    assert max(sent) < 10e6


@pytest.mark.filterwarnings("ignore:.*no workers yet")
def test_a_dead_scheduler_is_one_message(tmp_path, caplog, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    card = tmp_path / "scheduler.json"
    with started("dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", card) as scheduler:
        wait_for(lambda: card.exists() and card.read_text().endswith("}"), scheduler)

        def tasks():
            yield {"files": {}}
            scheduler.kill()

        engine = Cluster(json.loads(card.read_text())["address"])
        with pytest.raises(irsnet.InputError, match="stopped answering"), closing(engine):
            engine.run(tasks(), print)
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []
