"""Kriging and a local method take turns on one archive. Whoever stops gaining hands over."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.proposer import Proposer
from dfo_core.methods.protocol import Context, Method, Request, Steps
from dfo_core.methods.strategies.mixed import Mixed
from dfo_core.methods.subrun import Subrun, relay

PATIENCE = 6  # plus n: kriging's evaluations without a gain, before the local method gets a turn
LONGEST = 8  # times that. The wait doubles after each local turn that is short
CREDIT = 3  # plus n: the local method's evaluations without a gain, before its turn ends
REFUND = 2  # of that credit, for each gain: the turn lasts while every other evaluation gains
FIRST_STEP = 0.2  # of the local method, in first steps
SPARE = 2  # idle workers that help the local method


class Turns:
    def __init__(self, context: Context, local: Method) -> None:
        self._context, self._local, self._propose = context, local, Proposer(context)
        self._patience = self._least_patience = PATIENCE + context.n
        self._run: Subrun | None = None
        self._left_at: Point | None = None  # the best point when the local method last stopped

    def converge(self) -> Steps[None]:
        """Until the local method has converged at a point that kriging does not beat."""
        while True:
            yield from self.explore(self._patience)
            if self._context.best is self._left_at and (self._run is None or self._run.finished):
                return
            gained = yield from self._refine()
            self._patience = self._least_patience if gained else min(2 * self._patience, LONGEST * self._least_patience)

    def take_as_refined(self) -> None:
        self._run, self._left_at = None, self._context.best

    def explore(self, patience: float) -> Steps[None]:
        """Kriging's turn, until so many evaluations in a row have gained nothing."""
        context, status = self._context, self._context.status
        status.label, status.step = "kriging", context.initial_step
        since, best = status.evaluations, context.best
        while status.evaluations - since < patience:
            yield Request(None, propose=self._propose)
            if context.best is not best:
                since, best = status.evaluations, context.best

    def _refine(self) -> Steps[bool]:
        context, start = self._context, self._context.best
        unused = np.zeros(context.n, bool) if start.unused is None else start.unused
        if self._run is None or start is not self._left_at:
            method = (
                Mixed(self._local, unused, late_categories=True)
                if context.space and (context.space.has_grid or unused.any())
                else self._local
            )
            self._run = Subrun(method, context, warm=True, origin=None, initial_step=FIRST_STEP * context.initial_step)
        run, most = self._run, CREDIT + int(np.count_nonzero(~unused))
        credit, count = most, 0
        context.status.label = "trust-region"
        while credit > 0 and not run.finished:
            before, spent = context.best, run.evaluations
            yield from relay(run.advance(at_most=1), self._shared)
            credit = min(credit - (run.evaluations - spent) + REFUND * (run.context.best.rank < before.rank), most)
            count += 1
        self._left_at = context.best if run.context.best.rank <= context.best.rank else start
        return count > 2 * most

    def _shared(self, request: Request) -> Request:
        """Workers whom the local method has little use for go on with kriging."""
        return replace(request, spare=islice(request.spare, SPARE), propose=self._propose)
