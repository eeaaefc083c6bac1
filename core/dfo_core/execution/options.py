"""How the objective is to be run."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from dfo_core.execution.black_box import BlackBox
from dfo_core.execution.deadlines import Deadlines
from dfo_core.execution.evaluators import Evaluator, Unlimited
from dfo_core.execution.processes import Processes
from dfo_core.execution.threads import callers_context
from dfo_core.tools.checks import check_flag, check_range


@dataclass(frozen=True)
class Execution:
    """The arguments of `minimize` of the same names. A `mapper` is like `map`."""

    executor: Any = None
    timeout: float | None = None
    isolate: bool = False
    vectorized: bool = False
    catch: Any = ()
    mapper: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        check_flag("vectorized", self.vectorized)
        if self.timeout is not None:
            check_range("timeout", self.timeout, 0)
        if check_flag("isolate", self.isolate) and (self.executor is not None or self.mapper is not None):
            other = "executor" if self.executor is not None else "a map as workers"
            raise ValueError(f"isolate=True starts processes of its own, so it cannot go with {other}; give only one")
        kinds = tuple(self.catch) if isinstance(self.catch, Iterable) else (self.catch,)
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
            raise ValueError(
                f"catch must be a class of exception or several, such as (ValueError,), not {self.catch!r}"
            )
        vars(self).update(catch=kinds, executor=read_executor(self.executor))

    def evaluator(self, black_box: BlackBox, workers: int, stack: ExitStack) -> Evaluator | None:
        """None if the caller's own thread evaluates."""
        executor = self.executor
        if self.isolate:
            return Processes(black_box, self.timeout and float(self.timeout), stack)
        if self.timeout is not None:
            return Deadlines(black_box, float(self.timeout), workers, executor, stack)
        if executor is None and workers > 1 and not black_box.takes_batches:
            executor = stack.enter_context(ThreadPoolExecutor(workers, initializer=callers_context()))
        return None if executor is None else Unlimited(black_box, executor)


def read_executor(executor: Any) -> Executor | None:
    """A Dask client gives one."""
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    return executor
