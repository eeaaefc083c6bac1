"""The loop around a run: it hands trials to the objective, and their outcomes to the run and the checkpoint."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, as_completed, wait
from contextlib import suppress
from dataclasses import dataclass

from dfo_core.domain.trial import Trial
from dfo_core.evaluations.outcome import Outcome
from dfo_core.execution.black_box import BlackBox
from dfo_core.execution.evaluators import Evaluator, Job, Outcomes, Untried
from dfo_core.execution.interrupts import Interrupts
from dfo_core.run.result import Ending, Result
from dfo_core.run.run import Run, logger
from dfo_core.solver.monitor import Monitor
from dfo_core.solver.stops import Stopping
from dfo_core.store.checkpoint import Checkpoint


@dataclass(frozen=True)
class Batch:
    """The points of one job."""

    trials: list[Trial]
    interrupts: int  # how often Ctrl-C had been pressed when it began


@dataclass
class Loop:
    run: Run
    black_box: BlackBox
    stopping: Stopping
    monitor: Monitor
    file: Checkpoint | None
    interrupts: Interrupts
    planned: Iterator[Trial]  # these go before any that the run chooses

    def __post_init__(self) -> None:
        self._batch = self.run.settings.workers if self.black_box.takes_batches else 1
        self._interrupted = self.run.report.open_trials
        self._started = self.run.report.spent
        self._stall: Untried | None = None
        self.stopping.review()

    def in_series(self) -> None:
        for trials in iter(self._next_job, []):
            self._record(Batch(trials, self.interrupts.count), self.black_box(trials))

    def in_parallel(self, evaluator: Evaluator) -> None:
        running: dict[Job, Batch] = {}
        try:
            while True:
                while len(running) * self._batch < self.run.settings.workers:
                    batch = Batch(self._next_job(), self.interrupts.count)
                    if not batch.trials:
                        break
                    running[evaluator.submit(batch.trials)] = batch
                if not running:
                    return
                wait(running, return_when=FIRST_COMPLETED)
                for job in [job for job in running if job.done()]:
                    self._record(running.pop(job), job.result())
        except BaseException as error:
            self._salvage(running, evaluator, is_interrupt=not isinstance(error, Exception))
            raise
        finally:
            for job in running:
                job.cancel()

    def result(self) -> Result:
        if self._stall and not self.run.report.spent:
            raise TimeoutError(self._stall.reason)
        result = self.run.result()
        self.stopping.explain(result)
        if self.monitor.stopped:
            result.ending(Ending.STOPPED)
        elif self._stall and result.status != Ending.TARGET:
            result.ending(Ending.UNFINISHED if result.success else Ending(result.status), self._stall.reason)
        logger.info(
            "%s Best value %.10g after %d evaluations.", result.message, self.run.report.best_value(), result.nfev
        )
        return result

    def _next_job(self) -> list[Trial]:
        trials: list[Trial] = []
        while len(trials) < self._batch and (trial := self._next()):
            trials.append(trial)
        if trials and self.file:
            self.file.prepare()
        return trials

    def _next(self) -> Trial | None:
        if self._stall or self.monitor.stopped or not self.stopping.allows(self._started):
            return None
        if not self._interrupted and self.stopping.ends_at_convergence():
            return None
        trial = self._interrupted.pop(0) if self._interrupted else self.run.ask(next(self.planned, None))
        if not self.stopping.allows(self._started):  # The method's own work takes time too, and may use up the grid.
            return None
        self._started += 1
        return trial

    def _record(self, batch: Batch, outcomes: Outcomes) -> None:
        cut_short = []
        for trial, outcome in zip(batch.trials, outcomes, strict=True):
            if isinstance(outcome, Untried):
                self._stall = outcome
            elif self.interrupts.count > batch.interrupts and outcome.failed:
                cut_short.append(trial)
            else:
                self._keep(trial, outcome)
                self.monitor.update()
        if cut_short:
            self.interrupts.raise_again()
            self._interrupted += cut_short  # The user's own handler lets the run go on.
            self._started -= len(cut_short)
        self.stopping.review()

    def _keep(self, trial: Trial, outcome: Outcome) -> None:
        try:
            self.run.tell(trial, outcome)
        finally:
            if self.file:
                self.file.save(self.run.report.contradicted)

    def _salvage(self, running: dict[Job, Batch], evaluator: Evaluator, is_interrupt: bool) -> None:
        """After an error or Ctrl-C: gives the checkpoint the evaluations that have begun, as they end."""
        begun = evaluator.wind_down(list(running), is_interrupt)
        for job in as_completed([job for job in begun if self.file and not job.cancelled()]):
            with suppress(Exception):  # The first error is the one to report.
                if job.exception():
                    continue
                for trial, outcome in zip(running[job].trials, job.result(), strict=True):
                    if isinstance(outcome, Outcome) and not (is_interrupt and outcome.failed):
                        self._keep(trial, outcome)
