import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import denv
from cli.runner import invoke
from denv_solvers import silence

AT = np.linspace(-0.93, 0.91, 60)


def solved(rho=0.5, **options):
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    found = denv.envelope(x - y, denv.corr(x, y) >= rho, bins=30, at=AT, **options)
    return np.array([tuple(found.cdf(z)) for z in AT])


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def test_calls_from_several_threads():
    rhos = [0.2, 0.4, 0.6, 0.8]
    with ThreadPoolExecutor(4) as pool:
        assert np.allclose(list(pool.map(solved, rhos)), list(map(solved, rhos)))


def test_one_model_is_solved_from_several_threads_at_once():
    def questions():
        tasks = [denv.triangular(1, 2 + k, 9) for k in range(5)]
        finish = denv.maximum(tasks[0] + tasks[1], tasks[0] + tasks[2], tasks[3]) + tasks[4]
        asked = denv.P(finish > 20), denv.E(finish), denv.quantile(finish, 0.9)
        return [*asked, denv.shortfall(finish, 0.9)] * 2

    def solve(at):
        start.wait(60)
        answers[at] = denv.bounds(shared[at], bins=4)

    shared, answers, filters = questions(), {}, set(warnings.filters)
    start = threading.Barrier(len(shared))
    # Daemons, so that a deadlock fails the test and does not hang the suite.
    threads = [threading.Thread(target=solve, args=[at], daemon=True) for at in range(len(shared))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(120)
    alone = [denv.bounds(statistic, bins=4) for statistic in questions()[:4]] * 2
    assert np.allclose([tuple(answers[at]) for at in range(len(shared))], alone)
    assert all(entry[2].__module__ == silence.__name__ for entry in set(warnings.filters) - filters)


def test_standard_executors():
    with ThreadPoolExecutor(1) as pool:
        assert np.allclose(solved(executor=pool), solved())
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert np.allclose(solved(executor=pool), solved())


def test_cancelled_tasks_and_a_closed_pool_are_errors():
    class Cancelling:
        def submit(self, *_):
            task = Future()
            task.cancel()
            return task

    with pytest.raises(denv.DenvError, match="cancelled"):
        solved(executor=Cancelling())
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(denv.DenvError, match="took no work"):
        solved(executor=pool)


def test_a_cluster_that_closes_during_a_run_gives_one_line():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        # The worker's only thread is kept busy, so that no task ends first.
        release = threading.Event()
        cluster.workers[0].executor.submit(release.wait, 60)
        command = ["-m", "denv", "run", "zhang-4", "--scheduler", cluster.scheduler_address]
        process = subprocess.Popen([sys.executable, *command], stderr=subprocess.PIPE, text=True)
        while not cluster.scheduler.tasks and process.poll() is None:
            time.sleep(0.05)
        cluster.sync(cluster.workers[0].close, executor_wait=False)
        release.set()
    try:
        (line,) = process.communicate(timeout=60)[1].splitlines()
    finally:
        process.kill()
    assert process.returncode == 1 and line.startswith("error: the executor")


@pytest.mark.xdist_group("cluster")
def test_a_dask_cluster_gives_the_local_answer_though_a_worker_dies(client, tmp_path):
    def die_once(marker, function, *args):  # local, since the workers cannot import this file
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return function(*args)
        os._exit(1)

    class Perilous:
        def submit(self, function, *args):
            return client.get_executor(pure=False).submit(
                die_once, tmp_path / "died", function, *args
            )

    assert np.allclose(solved(executor=client), solved())
    assert np.allclose(solved(executor=Perilous()), solved()) and (tmp_path / "died").exists()


@pytest.mark.xdist_group("cluster")
def test_whole_scenarios_on_a_dask_cluster(client):
    def results(*options):
        done = invoke("run", "zhang-4", "--json", "-", *options)
        return [scenario["results"] for scenario in json.loads(done.stdout)["scenarios"]]

    tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert results("--scheduler", client.scheduler.address) == results()
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) == tasks + 7


def test_the_progress_bar_shows_only_when_asked_or_watched(capsys):
    solved()
    assert capsys.readouterr() == ("", "")
    solved(progress=True)
    assert "solve" in capsys.readouterr().err


def test_a_question_inside_other_work_shows_no_bar_of_its_own(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("denv.planning.execution._QUIET_SECONDS", 0)
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    question = x * y, [denv.corr(x, y) >= 0.3]
    denv.sensitivity(*question, bins=8, progress=False)
    assert capsys.readouterr().err == ""
    denv.envelope(*question, bins=8)
    assert "solve" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_stops_a_long_solve():
    endless = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import denv;"
        "x, y = denv.normal(0, 1), denv.normal(0, 1);"
        "denv.envelope(x * y, denv.corr(x, y) == 0.3, bins=300, tol=0, progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", endless], stderr=subprocess.PIPE) as process:
        process.stderr.read(1)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        # Left alone it would run for hours, so this is no test of speed.
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
