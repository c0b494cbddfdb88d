"""`reconfigure` and `pareto_front`: check the request, run a method, and judge what it found."""

import time
import warnings
from collections import Counter
from dataclasses import replace
from importlib.util import find_spec
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from tcb.choices import METHODS
from tcb.errors import InputError, NoConfigurationError, check_whole, require, suggestion
from tcb.exact import OPTIMAL_GAP, solve_cone_model
from tcb.grid import Limits
from tcb.io import load
from tcb.network import Array, Network
from tcb.ordering import canonical
from tcb.pareto import Beam
from tcb.powerflow import CHECK_UNITS, power_flow, surely_breaks_limits
from tcb.result import Front, Result
from tcb.search import Judge, Search
from tcb.topology import is_radial, log10_count, radial_configurations

if TYPE_CHECKING:
    import pandas as pd

PAPER_STARTS = 20  # for each unit of effort
_SLOW_UNCOMPILED = 200  # buses
_PROOF_SIZE = 5e6  # configurations × nodes that are enumerated when a search finds nothing valid


def reconfigure(
    network: Any,
    method: str = "auto",
    *,
    seed: int = 0,
    effort: int = 1,
    v_min: float | None = None,
    v_max: float | None = None,
    ratings: bool = False,
    max_switchings: int | None = None,
    time_limit: float = 60.0,
    progress: bool = True,
) -> Result:
    """Find the radial configuration with the least losses, for anything that `load` takes.

    `method` is one of `tcb.choices.METHODS`, and `effort` multiplies the search. The voltage limits
    (pu), the branch `ratings` and `max_switchings` are enforced if given. `time_limit` is SCIP's,
    in seconds. Raises `NoConfigurationError` if nothing valid is found.
    """
    if method not in METHODS:
        raise InputError(f'"{method}" is not a method.{suggestion(str(method), METHODS)}')
    _check_positive("time_limit", time_limit)
    if method == "exact":
        require("pyscipopt", "exact")
    job = _Job(
        network, method, seed, effort, Limits(v_min, v_max, ratings), max_switchings, progress
    )
    with job.judge.interruptible():
        job.search()
        if method == "exact":
            job.bound(time_limit)
    return job.result()


def pareto_front(
    network: Any,
    *,
    seed: int = 0,
    effort: int = 1,
    v_min: float | None = None,
    v_max: float | None = None,
    ratings: bool = False,
    max_switchings: int | None = None,
    progress: bool = True,
) -> Front:
    """The configurations found that no other matches on losses, switchings and lowest voltage.

    The options are those of `reconfigure`. The front is searched for, not proved complete.
    """
    job = _Job(
        network, "auto", seed, effort, Limits(v_min, v_max, ratings), max_switchings, progress
    )
    beam = Beam(job.judge, effort, with_voltage=True)
    with job.judge.interruptible():
        job.search()
        beam.explore([job.judge.nearest, job.best])
    best = job.result()
    points = [replace(best, closed=job.as_given(c), stages={}, notes=()) for c in beam.front()]
    return Front(tuple(points or [best]), job.judge.interrupted)


def rank_configurations(network: Any) -> "pd.DataFrame":
    """Every radial configuration by rising losses. Those with no solution come last, with NaN."""
    import pandas as pd

    judge, rows = Judge(network := load(network), Limits(), None, progress=False), []
    for closed in radial_configurations(network):
        score = judge.offer(closed)
        losses, lowest = (score.losses, score.lowest) if score.lowest else (np.nan, np.nan)
        opened = ", ".join(network.labels(~closed))
        rows.append((opened, losses * network.base_kw, losses, lowest))
    table = pd.DataFrame(rows, columns=["open", "losses_kw", "losses_pu", "min_voltage_pu"])
    table = table.sort_values("losses_kw", kind="stable", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    return table


def _check_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1e15):
        raise InputError(f"{name} must be a number above zero, not {value!r}.")


class _Job:
    """One request, from its checks to its result."""

    def __init__(
        self,
        network: Any,
        method: str,
        seed: int,
        effort: int,
        limits: Limits,
        max_switchings: int | None,
        progress: bool,
    ) -> None:
        check_whole("seed", seed, 0)
        check_whole("effort", effort, 1)
        if max_switchings is not None:
            check_whole("max_switchings", max_switchings, 0)
        for name, limit in (("v_min", limits.v_min or None), ("v_max", limits.v_max)):
            if limit is not None:
                _check_positive(name, limit)
        if (limits.v_min or 0) > (limits.v_max or np.inf):
            raise InputError(f"v_min ({limits.v_min}) is above v_max ({limits.v_max}).")
        self.given: Network = load(network)
        self.method, self.seed, self.effort, self.limits = method, seed, effort, limits
        if len(self.given.buses) > _SLOW_UNCOMPILED and not find_spec("numba"):
            warnings.warn("This is far faster with numba. Run: pip install numba", stacklevel=3)
        self.started = time.perf_counter()
        # The paper's random starts are drawn node by node, in the user's order.
        plain: tuple[Network, Array] = self.given, np.arange(len(self.given.branches))
        self.network, self._order = plain if method == "paper" else canonical(self.given)
        self.judge = Judge(self.network, limits, max_switchings, progress)
        self.stages: dict[str, float | None] = {}
        self.notes: list[str] = []
        self.lower_bound: float | None = None
        self.proof: str | None = None  # why nothing is valid, if that is proved
        self._check_possible()
        if is_radial(self.network):
            self.judge.offer(self.judge.nearest)

    def _check_possible(self) -> None:
        network, grid = self.given, self.judge.grid
        for bus in np.flatnonzero(network.source):
            if not grid.v_min <= network.v_pu[bus] <= grid.v_max:
                raise NoConfigurationError(
                    f'Infeasible: source bus "{network.buses[bus]}" is held at '
                    f"{network.v_pu[bus]:g} pu, outside the voltage limits.",
                    proved=True,
                )
        if (least := self.judge.switchings(self.judge.nearest)) > self.judge.max_switchings:
            raise NoConfigurationError(
                f"Infeasible: the given state is {least} switchings from any radial one.",
                proved=True,
            )

    @property
    def best(self) -> Array:
        return self.judge.best[1] if self.judge.best else self.judge.nearest

    def as_given(self, closed: Array) -> Array:
        """A mask in the user's order of branches."""
        return closed[np.argsort(self._order)]

    def _kw(self, losses: float) -> float:
        return float(losses * self.given.base_kw)

    def _record(self, stage: str, closed: Array) -> None:
        score = self.judge.offer(closed)
        self.stages[stage] = self._kw(score.losses) if score.lowest else None

    def search(self) -> None:
        if self.method == "paper":
            return self._multi_start()
        if self.method == "enumerate":
            return self._enumerate()
        judge, search = self.judge, Search(self.judge, self.seed)
        found = judge.nearest
        if self.method in ("auto", "flow", "exact"):
            found = self._tree_flow()
        if self.method == "greedy":
            self._record("greedy exchange", search.greedy(found))
        elif self.method != "flow":
            self._record("annealed exchange", found := search.annealed(found, self.effort))
            if (needed := judge.switchings(found)) > judge.max_switchings:
                # Working back from the unlimited answer pays only if that is not far off.
                starts = [judge.nearest, found][: 1 + (needed <= 2 * judge.max_switchings + 20)]
                Beam(judge, self.effort, with_voltage=False).explore(starts)
                self._record("within the switchings", self.best)
            hopeless = not judge.offer(self.best).valid
            if hopeless and log10_count(self.network) < np.log10(
                _PROOF_SIZE / self.network.n_nodes
            ):
                self._enumerate()

    def _tree_flow(self) -> Array:
        from tcb.treeflow import STEPS, follow  # SymPy loads only if a method needs it

        scores: dict[bytes, tuple[float, ...]] = {}
        for step, point in enumerate(follow(self.network)):
            self.judge.report("tree flow", step, STEPS)
            if (tree := point.tree.tobytes()) not in scores:
                scores[tree] = self.judge.offer(point.tree)[1:]
        self._record("tree flow", best := np.frombuffer(min(scores, key=scores.__getitem__), bool))
        return best

    def _multi_start(self) -> None:
        from tcb.dynamics import multi_start

        starts, outcomes, scored = PAPER_STARTS * self.effort, Counter[str](), []
        with self.judge.interruptible():
            for done, run in enumerate(multi_start(self.network, starts, self.seed), 1):
                self.judge.report("the paper's multi-start", done, starts)
                outcomes[run.status] += 1
                if run.status == "radial":
                    scored.append((self.judge.offer(run.nearest), done, run.nearest))
        tally = ", ".join(f"{count} {status}" for status, count in outcomes.most_common())
        self.notes.append(f"The paper's dynamics from {outcomes.total()} random starts: {tally}.")
        if not scored:
            raise NoConfigurationError(f"No run succeeded. {self.notes[0]} Try more --effort.")
        self._record("the paper's multi-start", min(scored)[2])

    def _enumerate(self) -> None:
        configurations = radial_configurations(self.network)
        total, count, unsolved, doubt = 10 ** log10_count(self.network), 0, 0, False
        for count, closed in enumerate(configurations, 1):
            self.judge.report("enumeration", count, total)
            if self.judge.switchings(closed) <= self.judge.max_switchings:
                collapsed = self.judge.offer(closed).lowest == 0
                unsolved += collapsed
                if collapsed and not doubt:
                    doubt = not surely_breaks_limits(self.judge.grid, self.judge.state)
        self._record("enumeration", self.best)
        tried = f"All {count:,} radial configurations were tried"
        self.notes.append(f"{tried}; {unsolved:,} did not converge." if unsolved else f"{tried}.")
        if not doubt:
            self.proof = "no radial configuration meets the limits"

    def bound(self, time_limit: float) -> None:
        bound = solve_cone_model(self.judge, time_limit)
        scope = "with voltages from {:.3g} to {:.3g} pu".format(*bound.voltages)
        if bound.losses == np.inf:
            self.proof = f"SCIP proved that no configuration {scope} meets the limits"
        elif bound.losses > -np.inf:
            self.lower_bound = self._kw(bound.losses)
            self.notes.append(f"The bound covers every radial configuration {scope}.")
        else:
            self.notes.append("SCIP stopped before it had a bound.")
        self._record("SCIP", self.best)

    def result(self) -> Result:
        score, closed = self.judge.offer(self.best), self.as_given(self.best)
        if self.judge.interrupted:
            self.notes.append("Interrupted: this is the best found so far.")
        if not score.valid:
            raise self._failure(score.lowest > 0, closed)
        losses = self._kw(score.losses)
        matched = any(np.isclose(kw, losses) for kw in self.stages.values() if kw is not None)
        if (closed == self.given.closed).all() and not matched:
            self.notes.append("The given state is kept: the method found nothing as good.")
        bound = self.lower_bound
        return Result(
            network=self.given,
            closed=closed,
            method=self.method,
            seconds=time.perf_counter() - self.started,
            stages=self.stages,
            notes=tuple(self.notes),
            lower_bound_kw=bound,
            optimal=(
                "enumeration" in self.stages
                or (bound is not None and abs(losses - bound) <= OPTIMAL_GAP * abs(losses))
            ),
        )

    def _failure(self, converged: bool, closed: Array) -> NoConfigurationError:
        network, grid = self.given, self.judge.grid
        if not converged:
            return NoConfigurationError(
                f"The power flow converged for no configuration that was tried. {CHECK_UNITS}"
            )
        flow, faults = power_flow(network, closed), []
        magnitude = abs(flow.voltage)
        outside = np.maximum(grid.v_min - magnitude, magnitude - grid.v_max)
        if outside[bus := outside.argmax()] > 0:
            faults.append(f'bus "{network.buses[bus]}" at {magnitude[bus]:.4f} pu')
        loading = np.nan_to_num(flow.current_a / network.rating_a)
        if self.limits.ratings and loading[k := loading.argmax()] > 1:
            faults.append(f'branch "{network.branches[k]}" at {loading[k]:.1%} of its rating')
        if (needed := self.judge.switchings(self.best)) > self.judge.max_switchings:
            faults.append(f"{needed} switchings")
        opening = f"Infeasible: {self.proof}." if self.proof else "Found nothing within the limits."
        nearest = f"The nearest configuration has {' and '.join(faults)}."
        return NoConfigurationError(" ".join([opening, nearest, *self.notes]), bool(self.proof))
