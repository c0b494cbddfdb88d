"""The default search (not in the paper), stage by stage, and the judge that keeps its best."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tcb.descent import descend, reheat
from tcb.exchange import anneal, new_work
from tcb.grid import Limits, make_grid
from tcb.network import Array, Network
from tcb.powerflow import State, new_state, solve_all, totals
from tcb.topology import spanning_tree

ANNEALS, SWEEPS = 4, 500  # of the whole network, for each unit of effort
HOT, COLD = 2.0, 1e-3  # temperatures, in units of the losses per tie
QUIET_SECONDS = 2.0  # before a progress bar shows
_BATCH = 32  # regions between two chances to interrupt


class Score(NamedTuple):
    """Smaller is better, compared in this order."""

    extra_switchings: int
    excess: float
    losses: float
    lowest: float

    @property
    def valid(self) -> bool:
        return self.extra_switchings == 0 and self.excess == 0


class Judge:
    """Solves each configuration that it is offered, keeps the best, and shows progress."""

    def __init__(
        self, network: Network, limits: Limits, max_switchings: int | None, progress: bool
    ) -> None:
        self.network, self.grid = network, make_grid(network, limits)
        self.max_switchings = len(network.branches) if max_switchings is None else max_switchings
        self.nearest = spanning_tree(network, network.closed)  # the given state, if that is radial
        self.best: tuple[Score, Array] | None = None
        self.interrupted = False
        self.state = new_state(self.grid, self.nearest)  # of the last configuration offered
        self._show_from = time.monotonic() + QUIET_SECONDS if progress else np.inf
        self._bar: Any = None

    def switchings(self, closed: Array) -> int:
        return int(np.count_nonzero(closed != self.network.closed))

    def offer(self, closed: Array) -> Score:
        """Judge a radial configuration."""
        self.state.closed[:] = closed
        extra = max(0, self.switchings(closed) - self.max_switchings)
        score = Score(extra, *solve_all(self.grid, self.state))
        best = self.best[0] if self.best else None
        # A gain within rounding is not worth a switching.
        if best is None or (*score[:2], score.losses + 1e-10 * abs(score.losses)) < best[:3]:
            self.best = score, closed.copy()
        return score

    def report(self, stage: str, done: float, total: float) -> None:
        if time.monotonic() < self._show_from:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=100, leave=False, bar_format="{desc} {bar} {n}% [{elapsed}]")
        if not self._bar.disable:
            self._bar.set_description_str(f"{stage} (Ctrl-C keeps the best so far)", refresh=False)
            self._bar.n = min(100, int(100 * done / total))
            self._bar.refresh()
        self._show_from = time.monotonic() + 0.2

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Turn Ctrl-C into the end of the search."""
        try:
            yield
        except (KeyboardInterrupt, SystemError) as error:
            cause: BaseException | None = error
            while isinstance(cause, SystemError):  # how numba passes on an interrupt
                cause = cause.__cause__
            if not isinstance(cause, KeyboardInterrupt):
                raise
            self.interrupted = True
        finally:
            if self._bar is not None:
                self._bar.close()


class Search:
    """Seeded branch exchange, which offers `judge` what it finds as it goes."""

    def __init__(self, judge: Judge, seed: int) -> None:
        self.judge, self.grid = judge, judge.grid
        self.work, self.rng = new_work(judge.grid, seed), np.random.default_rng([seed, 1])

    def _ties(self, state: State) -> Array:
        return np.flatnonzero(~state.closed & self.grid.switchable)

    def _until(self, power_flows: int) -> int:
        """When a step must end, counted in nodes solved, which keeps its cost linear."""
        return int(self.work.spent[0]) + power_flows * (len(self.grid.load) + 1000)

    def greedy(self, start: Array) -> Array:
        """Descend until no exchange that is worth a power flow is better."""
        state, allowance = new_state(self.grid, start), 200
        ties = self._ties(state)
        while True:
            until = self._until(allowance := 2 * allowance)
            descend(self.grid, state, self.work, ties, False, until)
            self.judge.offer(state.closed)
            self.judge.report("greedy exchange", allowance, allowance + 1600)
            if self.work.spent[0] < until:
                return state.closed

    def annealed(self, start: Array, effort: int) -> Array:
        """Anneal the whole network a few times, then reheat it region by region."""
        best, limited = new_state(self.grid, start), False
        if not len(self._ties(best)):
            return start
        for done in range(effort):
            for _ in range(ANNEALS):
                state, binding = self._anneal(best.closed)
                limited |= binding
                best = min(best, state, key=lambda s: totals(self.grid, s))
                self.judge.offer(best.closed)
                self.judge.report("annealing", done, effort)
            count = len(self._ties(best))
            plan = [(False, 30 + 2 * count, 200), (True, 30, 40)]
            if limited:  # prices know nothing of limits, so more must be left to power flows
                plan.append((True, 200 + 4 * count, 2000))
            for phase, (kick, regions, power_flows) in enumerate(plan):
                until = self._until(power_flows)
                for first in range(0, regions, _BATCH):
                    centres = self.rng.choice(self._ties(best), min(_BATCH, regions - first))
                    reheat(self.grid, best, self.work, centres, kick, until)
                    if first % (_BATCH * (1 + count // 256)) == 0:
                        self.judge.offer(best.closed)
                    part = (phase + first / regions) / len(plan)
                    self.judge.report("annealing", done + part, effort)
        descend(self.grid, best, self.work, self._ties(best), False, self._until(500))
        self.judge.offer(best.closed)
        return best.closed

    def _anneal(self, start: Array) -> tuple[State, bool]:
        """One anneal and its descent, and whether the anneal ended beyond a limit."""
        state = new_state(self.grid, start)
        ties = self._ties(state)
        unit = max(abs(totals(self.grid, state)[1]), 1e-300) / len(ties)
        # The currents are refreshed by power flow as the configuration takes shape.
        ladder = unit * np.geomspace(HOT, COLD, 5)
        for hot, cold in pairwise(ladder):
            anneal(self.grid, state, self.work, ties, hot, cold, SWEEPS // 4)
            solve_all(self.grid, state)
        anneal(self.grid, state, self.work, ties, unit * COLD, unit * COLD**2, 10)
        binding = solve_all(self.grid, state)[0] > 0
        descend(self.grid, state, self.work, ties, False, self._until(300))
        return state, binding
