"""A run: settings and a log, and the engine that is rebuilt from them whenever it is missing."""

from __future__ import annotations

import copy
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from dfo_core.arrays import EMPTY, Array
from dfo_core.engine import Engine
from dfo_core.log import ASK, LOOK, TELL, Event, Log
from dfo_core.methods.plan import plan
from dfo_core.result import Result, best_so_far, summary
from dfo_core.settings import Settings
from dfo_core.threads import one_blas_thread

PICKLE_FORMAT = 1
_NO_LIMIT = nullcontext()  # for calls in which the method does not compute

logger = logging.getLogger("dfo_plugins")


class Run:
    """What `Solver`, `minimize` and the adapters drive. It takes clean float arrays, and checks little."""

    def __init__(self, settings: Settings, log: Log | None = None) -> None:
        self.settings, self.log = settings, Log() if log is None else log
        self._engine: Engine | None = None
        self._tells: list[Event] = []

    def next_point(self) -> Array:
        """What `ask` would return. Only an `ask` may follow, as this call is not in the log."""
        with self._running() as engine:
            return np.frombuffer(engine.next_point()).copy()

    def ask(self, instead: Array | None = None) -> Array:
        """Opens the next point; or `instead`, which a record of this run says was handed out here."""
        with self._running() as engine:
            key = engine.open(None if instead is None else _key(instead))
            self.log.append(Event(ASK, key))
        return np.frombuffer(key).copy()

    def tell(self, x: Array, value: float, constraints: Array = EMPTY, asked: Array | None = None) -> None:
        """`asked` is the open point that this answers, if the host may have altered it."""
        key, archive = _key(x), self.engine.archive
        expected, is_settled = archive.constraint_count, archive.constraint_count or not archive.best.failed
        if is_settled and constraints.size != expected and np.isfinite(value):
            raise ValueError(f"constraints has {constraints.size} values, but earlier points had {expected}")
        answers = b"" if asked is None or _key(asked) == key else _key(asked)
        event = Event(TELL, key, value, constraints.tobytes(), answers)
        with self._running(_NO_LIMIT) as engine:
            self.log.append(event)
            self._apply(engine, event)
        logger.debug("evaluation %d: %.10g at %s", len(self._tells), value, x)

    def with_constraints(self, count: int) -> Run:
        """A run that takes at least this many nonlinear constraints. Earlier points count as meeting the new ones."""
        if count <= self.engine.archive.constraint_count or self.engine.archive.best.failed:
            return self
        events = (
            e._replace(constraints=e.constraints.ljust(8 * count, b"\0")) if e.kind == TELL else e for e in self.log
        )
        return Run(self.settings, Log(events))

    @property
    def converged(self) -> bool:
        with self._running() as engine:
            if engine.advance():
                self.log.append(Event(LOOK))
            return engine.status.converged

    @property
    def engine(self) -> Engine:
        """For reading."""
        if self._engine is None:
            with one_blas_thread, np.errstate(all="ignore"):
                self._engine = self._replay()
        return self._engine

    def best(self) -> Result:
        """The best point so far, in O(n) time, and without letting the method go on."""
        return best_so_far(self.engine, self._tells)

    def result(self) -> Result:
        converged = self.converged
        return summary(self.engine, self._tells, converged)

    @contextmanager
    def _running(self, threads: AbstractContextManager[None] = one_blas_thread) -> Iterator[Engine]:
        engine = self.engine
        try:
            with threads, np.errstate(all="ignore"):
                yield engine
        except BaseException:  # A generator that Ctrl-C has interrupted cannot go on, but its log can.
            self._engine = None
            raise

    def _replay(self) -> Engine:
        settings, self._tells = self.settings, []
        engine = Engine(settings, partial(plan, settings.method, settings.space))
        for event in self.log:
            self._apply(engine, event)
        return engine

    def _apply(self, engine: Engine, event: Event) -> None:
        if event.kind == ASK:
            engine.open(event.x)
        elif event.kind == LOOK:
            engine.advance()
        else:
            self._tells.append(event)
            engine.close(event.x, event.value, np.frombuffer(event.constraints), event.asked)

    def __deepcopy__(self, memo: dict[int, Any]) -> Run:
        return copy.copy(self)

    def __copy__(self) -> Run:
        return Run(self.settings, self.log.copy())

    def __getstate__(self) -> dict[str, Any]:
        return {"format": PICKLE_FORMAT, "settings": self.settings.to_data(), "log": [tuple(e) for e in self.log]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise ValueError(f"this pickle has format {state['format']}; upgrade dfo-plugins to open it")
        Run.__init__(self, Settings.from_data(state["settings"]), Log(Event(*event) for event in state["log"]))


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()
