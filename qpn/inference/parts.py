"""Choosing, step by step, how to narrow the bounds on one component.

`auto` runs an exact method at once if it is cheap. Otherwise the search gets a fraction of the exact
method's predicted time, since it often converges long before; then the exact method runs if it fits the
limits, and the search goes on if not. Effort is counted and not timed, so that a run can be repeated.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

from qpn.errors import NotApplicable
from qpn.inference.budget import Budget, Stopped
from qpn.inference.compiled import load_kernels
from qpn.inference.exact import Elimination, Exact
from qpn.inference.mass import Mass
from qpn.inference.reduction import Component, Core

if TYPE_CHECKING:
    from qpn.inference.search.passes import Search

SMALL_LINKS = 80
CHEAP_SECONDS = 0.05
SEARCH_SHARE = 0.1
ORDERING_SHARE = 0.06
SECONDS_PER_ORDERED_LINK = 2e-4
MOST_ORDERED_LOOPS = 1000
OPTIMISM = 1.5


class Part(Protocol):
    """Bounds on a component that can be narrowed. `methods` and `notes` say what was done, and why."""

    component: Component
    methods: list[str]
    notes: list[str]
    finished: bool

    @property
    def log_bounds(self) -> tuple[float, float]:
        """Nearly the ends of `mass`, cheaply."""

    @property
    def mass(self) -> Mass:
        """The bounds so far."""

    def advance(self) -> None:
        """Take one step."""


def small_elimination(component: Component, budget: Budget, chains: bool = True) -> Elimination | None:
    """Elimination, if the component is so small that it should not wait for compiled code."""
    if len(component.link_causes) > SMALL_LINKS:
        return None
    try:
        method = Elimination(component, budget, chains)
    except NotApplicable:
        return None
    return method if method.seconds < CHEAP_SECONDS else None


class PlannedPart:
    """A component under `method`, which is "auto", "exact" or "topn"."""

    def __init__(self, component: Component, method: str, budget: Budget) -> None:
        self.component, self._method, self._budget = component, method, budget
        self.methods: list[str] = []
        self.notes: list[str] = []
        self.finished = False
        self._exact_mass: Mass | None = None
        self._search: Search | None = None
        self._candidates: list[Exact] = []
        self._refusals: list[str] = []
        self._started = self._improved = self._out_of_nodes = False
        self._elimination_due = math.inf

    @property
    def log_bounds(self) -> tuple[float, float]:
        if self._exact_mass:
            return self._exact_mass[:2]
        return self._search.log_bounds if self._search else (-math.inf, 0.0)

    @property
    def mass(self) -> Mass:
        if self._exact_mass:
            return self._exact_mass
        return self._core.restore(self._search.mass) if self._search else self.component.unknown()

    def advance(self) -> None:
        if not self._started:
            self._start()
        elif self._method == "exact":
            self._advance_exactly()
        elif self._searched() >= self._elimination_due:
            self._elimination_due = math.inf
            self._consider(Elimination, self.component)
        elif self._candidates and self._exact_is_due():
            self._try_exactly()
        else:
            self._advance_search()

    @cached_property
    def _core(self) -> Core:
        return Core(self.component)

    def _start(self) -> None:
        self._started = True
        if self._method != "topn" and (small := small_elimination(self.component, self._budget)):
            self._candidates = [small]
            return
        if self._method != "exact" or self.component.noisy_or:
            with self._budget.paused():
                load_kernels()
        if self._method != "topn" and self.component.noisy_or:
            from qpn.inference.sweep.method import Sweep
            from qpn.inference.sweep.steps import problem_of

            self._consider(Sweep, problem_of(self.component))
        links = len(self.component.link_causes)
        loops = links - len(self.component.causes) - len(self.component.factors)
        if self._method == "exact" or (self._method == "auto" and loops < MOST_ORDERED_LOOPS):
            self._elimination_due = links * SECONDS_PER_ORDERED_LINK

    def _consider(self, method: type, argument: object) -> None:
        try:
            self._candidates.append(method(argument, self._budget))
        except NotApplicable as refusal:
            self._refuse(str(refusal))
        self._candidates.sort(key=lambda candidate: candidate.seconds)

    def _refuse(self, reason: str) -> None:
        self._refusals.append(reason)
        self.notes.append(f"Not exact: {reason}.")

    def _searched(self) -> float:
        return math.inf if self._out_of_nodes else self._search.seconds if self._search else 0.0

    def _exact_is_due(self) -> bool:
        seconds = self._candidates[0].seconds
        share = SEARCH_SHARE * min(seconds, self._budget.time_limit)
        return seconds < CHEAP_SECONDS or self._searched() >= share

    def _advance_exactly(self) -> None:
        best = self._candidates[0].seconds if self._candidates else math.inf
        if best > min(self._elimination_due, self._budget.time_limit) and self._elimination_due < math.inf:
            self._elimination_due = math.inf
            self._consider(Elimination, self.component)
        elif self._candidates:
            self._try_exactly()
        else:
            raise NotApplicable(f"no exact method can answer this case: {'; '.join(self._refusals)}")

    def _try_exactly(self) -> None:
        method, budget = self._candidates[0], self._budget
        if not self._improved and CHEAP_SECONDS < method.seconds < 200 * budget.time_limit:
            self._improved = True
            method.improve(ORDERING_SHARE * min(method.seconds, budget.time_limit, 60))
            return
        del self._candidates[0]
        allowed = budget.time_limit if budget.repeatable else budget.seconds_left
        if method.seconds > max(OPTIMISM * allowed, CHEAP_SECONDS):
            self._refuse(f"the {method.name} would take about {method.seconds:.2g} s, past the time limit")
            return
        began = budget.elapsed

        def keep_pace(done: float) -> None:
            budget.tick()
            needed = (budget.elapsed - began) * (1 - done) / max(done, 1e-9)
            if self._search and not budget.repeatable and done > 0.2 and needed > OPTIMISM * budget.seconds_left:
                raise NotApplicable(f"the {method.name} fell behind, and would have passed the time limit")

        try:
            self._exact_mass = method.run(keep_pace)
        except NotApplicable as refusal:
            self._refuse(str(refusal))
            return
        self.finished, self.methods = True, [method.name]
        self.notes = [f"The {method.name} is exact: {method.reason}."]
        if self._search:
            self.notes.append("The search went first, but had not converged.")

    def _advance_search(self) -> None:
        from qpn.inference.search.explanation import explain
        from qpn.inference.search.passes import Search

        if self._search is None:
            self._search, self.methods = Search(self._core.component, self._budget), ["search"]
            self.notes += explain(self.component.factors)
        elif not self._out_of_nodes:
            try:
                self._search.advance()
            except Stopped as stop:
                if str(stop) != "max_nodes":
                    raise
                self._out_of_nodes = True
        nothing_left = not self._candidates and self._elimination_due == math.inf
        self.finished = self._search.finished or (self._out_of_nodes and nothing_left)
