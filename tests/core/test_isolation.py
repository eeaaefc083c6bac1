"""With isolate=True, each process gets the objective as it is at the call, and leaves nothing behind.

The objectives are in small modules of their own, as a process would take long to import this one.
"""

import json
import os
import pickle
import random
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from dfo_core.execution.raised import Raised
from dfo_plugins import least_squares, minimize, pareto_front
from tests.programs import FOR_EVER, comes_true, is_alive, modules_in, posix, script


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with modules_in(tmp_path) as write:
        yield write


MODEL = """
    import ctypes.util, dataclasses, enum, functools, json, os, sys, threading, warnings
    import numpy as np
    import helper
    from helper import SHARED

    SETTING = 0
    ACTIVATION = np.sin
    DEFAULT = object()
    HELD = {"lock": threading.Lock(), "setting": 0}
    LIBRARY = ctypes.PyDLL(None) if os.name == "posix" else None

    class Kind(enum.Enum):
        STEEL = 0

    @dataclasses.dataclass
    class Material:
        parts: list = dataclasses.field(default_factory=list)
        setting = 0

    class Solver:
        def __init__(self):
            self.lock = threading.Lock()
            self.setting = 0

    SOLVER = Solver()

    def counted(function):
        @functools.wraps(function)
        def wrapper():
            return function()
        return wrapper

    @counted
    def count():
        global COUNT
        COUNT = 1

    @functools.cache
    def cached():
        return SETTING

    def replaced():
        return 0

    def raises(function):
        try:
            function()
        except (FloatingPointError, UserWarning):
            return True

    def cost(x, shared, solver, pair, option=DEFAULT):
        import imported_later
        count()
        pair[0]()
        seen = {
            "module": SETTING == cached() == 1,
            "helper": helper.read() == 1,
            "helper imported by fun": imported_later.SETTING == 1,
            "class": Material().setting == 1 and Material().parts == [],
            "function": replaced() == 1 and ACTIVATION is np.cos,
            "beside a lock": HELD["setting"] == SOLVER.setting == 1,
            "one object under several names": shared is SHARED is helper.SHARED is imported_later.SHARED,
            "original as an argument": solver is SOLVER,
            "sentinel": option is DEFAULT,
            "globals of a decorated function": COUNT == 1,
            "variable of two closures": pair[1]() == 1,
            "folder": os.path.basename(os.getcwd()) == "study",
            "environment": os.environ.get("SETTING") == "1",
            "path": "added" in sys.path,
            "errors": raises(lambda: np.ones(1) / 0),
            "warnings": raises(lambda: warnings.warn("no mesh")),
            "needless import": "unrelated" not in sys.modules,
        }
        with open("seen", "w") as file:
            json.dump(seen, file)
        return os.getpid()
"""
SCRIPT = """
def closures():
    count = 0
    def add():
        nonlocal count
        count += 1
    return add, lambda: count
"""


def test_a_process_gets_the_objective_as_it_is_at_the_call(module, tmp_path, monkeypatch):
    helper = module("helper", "SETTING = 0\nSHARED = {}\ndef read():\n    return SETTING")
    later = module("imported_later", "from helper import SHARED\nSETTING = 0")
    unrelated = module("unrelated", "LOCK = None")
    model = module("model", MODEL)
    for holder in (model, helper, later, model.Material, model.SOLVER):
        setattr(holder, "SETTING" if hasattr(holder, "SETTING") else "setting", 1)
    model.HELD["setting"] = 1
    model.ACTIVATION = np.cos
    unrelated.LOCK = threading.Lock()
    main = {"__name__": "__main__"}
    exec(SCRIPT, main)
    model.replaced = eval("lambda: 1", main)
    (tmp_path / "helper.py").write_text("def read():\n    return 2\nSHARED = {}")
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setenv("SETTING", "1")
    monkeypatch.syspath_prepend("added")

    with np.errstate(divide="raise"), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        args = helper.SHARED, model.SOLVER, main["closures"]()
        result = minimize(model.cost, [0], args=args, isolate=True, max_evals=1)
    seen = json.loads((tmp_path / "study" / "seen").read_text())
    assert [name for name, is_right in seen.items() if not is_right] == []
    assert result.fun != os.getpid()


def test_a_module_may_start_the_run_as_it_is_imported(module):
    text = """
        from dfo_plugins import minimize
        settings = {"value": 3.0}
        def cost(x):
            return settings["value"]
        result = minimize(cost, [0], isolate=True, max_evals=1)
    """
    assert module("study", text).result.fun == 3


NOISY = """
    import os, random
    import numpy as np
    from numpy.random import normal

    np.random.seed(0)
    random.seed(0)
    GLOBAL = np.random.default_rng(0)

    class Noisy:
        def __init__(self):
            self.legacy = np.random.RandomState(1)
            self.plain = random.Random(1)

        def __call__(self, x, rng, sequence):
            import never_imported
            draws = [
                np.random.default_rng(7).random(),
                GLOBAL.random(), self.legacy.normal(), self.plain.random(), rng.random(), rng.spawn(1)[0].random(),
                np.random.default_rng(sequence.spawn(1)[0]).random(),
                np.random.random(), normal(), random.random(), never_imported.RNG.random(),
            ]
            with open("draws", "a") as file:
                print(*draws, file=file)
            return x @ x if x.any() else os._exit(1)
"""


def test_each_process_has_random_streams_of_its_own(module):
    module("never_imported", "import numpy as np\nnp.random.seed(3)\nRNG = np.random.default_rng(3)", load=False)
    args = np.random.default_rng(2), np.random.SeedSequence(4)
    result = minimize(module("noisy", NOISY).Noisy(), [0, 0], args=args, isolate=True, workers=2, max_evals=8)
    draws = np.loadtxt("draws")
    assert result.nfail == 1
    assert set(draws[:, 0]) == {np.random.default_rng(7).random()}
    assert len(np.unique(draws[:, 1:])) == 8 * 10


def test_the_streams_follow_the_callers_generators(module):
    model = module("model", "import random\ndef draw(x, rng):\n    return [rng.random(), random.random()]")

    def draws(rng):
        return pareto_front(model.draw, [0], args=rng, isolate=True, max_evals=1).history.fun[0]

    random.seed(0)
    first = draws(rng := np.random.default_rng(0))
    assert (draws(rng) != first).all()
    random.seed(0)
    assert (draws(np.random.default_rng(0)) == first).all()


def test_what_cannot_be_sent_is_refused_by_name(module, tmp_path):
    model = module("model", "LOCK = None\ndef cost(x, *args):\n    open('evaluated', 'w')")
    with pytest.raises(ValueError, match="isolate=True.*cannot pickle.*lock"):
        minimize(model.cost, [0], args=threading.Lock(), isolate=True)
    model.LOCK = threading.Lock()
    with pytest.raises(ValueError, match="isolate=True.*model.LOCK"):
        minimize(model.cost, [0], isolate=True, catch=Exception)
    assert not (tmp_path / "evaluated").exists()


def test_an_executor_or_a_map_is_refused():
    with ThreadPoolExecutor(1) as executor, pytest.raises(ValueError, match="isolate=True.*executor"):
        minimize(sys.exit, [0], isolate=True, executor=executor)
    with pytest.raises(ValueError, match="isolate=True.*map"):
        least_squares(sys.exit, [0], isolate=True, workers=map)


def test_an_exception_with_arguments_of_its_own_reaches_the_caller(module):
    text = """
        import threading
        class SolverError(Exception):
            def __init__(self, code, log):
                super().__init__(f"{code}: {log}")
                self.code = code
                self.lock = threading.Lock()
        def cost(x):
            raise SolverError(3, "no mesh")
    """
    model = module("model", text)
    with pytest.raises(model.SolverError, match="^3: no mesh$") as caught:
        minimize(model.cost, [0], isolate=True)
    assert caught.value.code == 3
    assert "in cost" in str(caught.value.__cause__)


@pytest.mark.parametrize(
    "error",
    [
        FileNotFoundError(2, "no mesh", "beam.msh"),
        json.JSONDecodeError("no mesh", "{", 0),
        ExceptionGroup("cases", [KeyError("load")]),
        SystemExit(2),
    ],
    ids=repr,
)
def test_an_exception_keeps_its_class_and_message(error):
    rebuilt = pickle.loads(pickle.dumps(Raised.of(error))).rebuilt()
    assert type(rebuilt) is type(error)
    assert str(rebuilt) == str(error)


@pytest.mark.filterwarnings("ignore:result.jac is NaN")
def test_a_process_that_has_grown_keeps_its_state_and_ends_gently(module, tmp_path):
    text = """
        import atexit, time
        import numpy as np
        class Model:
            log = None
            def __call__(self, x):
                if not self.log:
                    self.log = open("log", "w")
                    atexit.register(self.log.write, "end")
                else:
                    self.mesh = np.ones(45_000_000)  # A pool of loky's replaces a worker that has grown by 300 MB.
                    time.sleep(0.6)
                print("call", file=self.log)
                return x
    """
    assert least_squares(module("model", text).Model(), [1, 2], isolate=True, max_evals=4).nfail == 0
    assert (tmp_path / "log").read_text().split() == ["call"] * 4 + ["end"]


@posix
@pytest.mark.parametrize(
    ("ending", "cause", "log"),
    [
        ("os.kill(os.getpid(), 9)", "crash: the process has died with signal 9", ["first"]),
        (f"time.sleep({FOR_EVER})", "timeout: no result within 1 s", ["first", "tidied"]),
        (f"ctypes.PyDLL(None).system(b'trap \"\" TERM; sleep {FOR_EVER}')", "timeout: no result within 1 s", ["first"]),
    ],
    ids=["crash", "hang", "hang in C"],
)
def test_a_crash_or_a_hang_is_a_failure_that_leaves_nothing_behind(ending, cause, log, module, tmp_path):
    text = f"""
        import ctypes, os, subprocess, time
        LOG = None
        def cost(x):
            global LOG
            if not LOG:
                LOG = open("log", "w")
                return LOG.write("first ")
            background = "sleep {FOR_EVER} & echo $! >> ids"
            os.system(f"echo {{os.getpid()}} > ids; env -i {{background}}")
            subprocess.run(background, shell=True, start_new_session=True, env={{"PATH": os.environ["PATH"]}})
            try:
                {ending}
            finally:
                LOG.write("tidied")
    """
    result = minimize(module("model", text).cost, [0], isolate=True, timeout=1, max_evals=2)
    assert result.failures == [(1, cause)]
    assert not any(map(is_alive, (tmp_path / "ids").read_text().split()))
    assert (tmp_path / "log").read_text().split() == log


@posix
def test_a_process_that_dies_between_evaluations_is_replaced_from_the_files_of_the_call(module, tmp_path):
    def kill_the_worker(intermediate_result):
        (tmp_path / "model.py").write_text("being edited (")
        if is_alive(worker := int(intermediate_result.fun)):
            os.kill(worker, signal.SIGKILL)
            assert comes_true(lambda: not is_alive(worker))

    model = module("model", "import os\ndef cost(x):\n    return os.getpid()")
    assert minimize(model.cost, [0], isolate=True, callback=kill_the_worker, max_evals=2).nfail == 0


@posix
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_nothing_outlives_a_run_that_is_killed(ending, tmp_path):
    text = f"""
        import ctypes
        from dfo_plugins import minimize
        # A call through PyDLL keeps every other thread of its process from running.
        minimize(lambda x: ctypes.PyDLL(None).system(b"touch began; sleep {FOR_EVER}"), [0], isolate=True)
    """
    with script(text, tmp_path) as run:
        assert comes_true((tmp_path / "began").exists)
        family = psutil.Process(run.pid).children(recursive=True)
        getattr(run, ending)()
    assert comes_true(lambda: not any(is_alive(each.pid) for each in family))


def test_a_scripts_exit_is_a_crash_and_does_not_end_the_caller():
    result = minimize(lambda x: x @ x if x.any() else sys.exit(2), [0], isolate=True, max_evals=2)
    assert [cause.split(":")[0] for _, cause in result.failures] == ["crash"]
