"""Real processes on real storages."""

import multiprocessing
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend

from dfo_plugins.optuna import DFOSampler
from tests.problems import rosenbrock

SPACE = {name: optuna.distributions.FloatDistribution(-2, 2) for name in "xy"}

# Each worker is a process of its own. A server that has imported the hosts once makes them start quickly.
processes = multiprocessing.get_context("forkserver")
processes.set_forkserver_preload(["dfo_plugins.optuna", "optuna.storages._rdb.storage"])


@pytest.fixture
def postgres():
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if not programs[-1]:
        pytest.skip("PostgreSQL is not installed")
    folder, user = Path(programs[-1]).parent, "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as home, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        if user:
            shutil.chown(home, user)

        def call(program, *arguments):
            subprocess.run(
                [folder / program, "-D", f"{home}/data", *arguments],
                check=True,
                user=user,
                cwd=home,
                stdout=subprocess.DEVNULL,
            )

        call("initdb", "--auth=trust", "--username=optuna", "--no-sync")
        call("pg_ctl", "start", "--wait", "-o", f"-h 127.0.0.1 -p {port} -k {home} -F")
        yield f"postgresql+psycopg2://optuna@127.0.0.1:{port}/postgres"
        call("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/study.db"


@pytest.fixture
def journal(tmp_path):
    return str(tmp_path / "study.log")


def open_study(address, **options):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = address if "://" in address else optuna.storages.JournalStorage(JournalFileBackend(address))
    return optuna.create_study(study_name="shared", storage=storage, sampler=DFOSampler(**options), load_if_exists=True)


def objective(trial):
    value = rosenbrock([trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)])
    time.sleep(0.005)
    return value


def work(address, trials, options, start=None):
    study = open_study(address, **options)
    if start:
        start.wait()
    study.optimize(objective, trials)


def die_with_a_trial_open(address):
    open_study(address, seed=0).optimize(lambda trial: (objective(trial), os._exit(0)), 1)


def in_processes(target, *arguments, count=1):
    workers = [processes.Process(target=target, args=arguments) for _ in range(count)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * count


@pytest.mark.parametrize(
    "kind", [*(pytest.param(kind, marks=pytest.mark.slow) for kind in ("sqlite", "journal")), "postgres"]
)
def test_processes_with_one_seed_share_results_and_repeat_no_point(kind, request):
    study = open_study(address := request.getfixturevalue(kind))
    in_processes(work, address, 50, {"seed": 0, "search_space": SPACE}, processes.Barrier(3), count=3)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 150
    assert study.best_value < 1e-3


def test_a_new_process_for_each_trial_carries_on_without_a_seed(journal):
    for _ in range(10):
        in_processes(work, journal, 1, {"method": "probabilistic-descent"})
    broken = open_study(journal).trials
    seed = broken[1].system_attrs["dfo-plugins:ask"]["seed"]
    unbroken = optuna.create_study(sampler=DFOSampler("probabilistic-descent", seed=seed))
    unbroken.optimize(objective, 10)
    assert [trial.params for trial in broken] == [trial.params for trial in unbroken.trials]


def test_a_worker_that_dies_does_not_stall_the_others(journal):
    work(journal, 4, {"seed": 0})
    in_processes(die_with_a_trial_open, journal)
    work(journal, 100, {"seed": 0})
    study = open_study(journal)
    assert study.trials[4].state == optuna.trial.TrialState.RUNNING and study.best_value < 1e-4


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_a_stored_study_opens_whole(tmp_path, version):
    study = open_study(shutil.copy(Path(__file__).parents[1] / "fixtures" / f"optuna-journal-{version}.log", tmp_path))
    study.optimize(objective, 80)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 12 + 80 and study.best_value < 1e-4


def test_a_conditional_study_of_format_1_goes_on_without_a_repeat(tmp_path):
    def fun(trial):
        if trial.suggest_categorical("kind", ["line", "plane"]) == "line":
            return 0.3 + (trial.suggest_float("z", 0, 5) - 1) ** 2
        return (trial.suggest_float("x", 0, 5) - 1) ** 2 + (trial.suggest_int("y", 0, 5) - 2) ** 2

    study = open_study(shutil.copy(Path(__file__).parents[1] / "fixtures" / "optuna-conditional-1.log", tmp_path))
    study.optimize(fun, 40)
    new = [tuple(trial.params.items()) for trial in study.trials]
    assert len(set(new)) == len(set(new[:12])) + 40 and study.best_value < 1e-6
