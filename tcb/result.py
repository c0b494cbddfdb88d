"""What a solver returns, as numbers, text, tables, pictures and files."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcb.choices import METHODS
from tcb.errors import NoConfigurationError
from tcb.files import staged
from tcb.io import pandapower, tables
from tcb.io.cells import write_csv
from tcb.network import Array, Network
from tcb.powerflow import PowerFlow, power_flow
from tcb.switching import Step, switching_steps
from tcb.topology import is_radial

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SHOWN = 30  # items of a list that a report prints


def _some(items: Sequence[str]) -> list[str]:
    more = [f"and {len(items) - _SHOWN} more"] if len(items) > _SHOWN else []
    return [*items[:_SHOWN], *more] or ["none"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A radial configuration of `network`, which keeps its given state."""

    network: Network
    closed: Array
    method: str
    seconds: float
    stages: Mapping[str, float | None]  # the losses in kW of what each stage found
    notes: tuple[str, ...] = ()
    lower_bound_kw: float | None = None
    optimal: bool = False  # by enumeration, or because the losses meet the bound

    @cached_property
    def after(self) -> PowerFlow:
        return power_flow(self.network, self.closed)

    @cached_property
    def before(self) -> PowerFlow | None:
        """The given state's power flow; None if it is not radial or has no solution."""
        try:
            return power_flow(self.network) if is_radial(self.network) else None
        except NoConfigurationError:
            return None

    @property
    def open(self) -> tuple[str, ...]:
        return self.network.labels(~self.closed)

    @property
    def losses_kw(self) -> float:
        return self.after.losses_kw

    @property
    def initial_losses_kw(self) -> float | None:
        return self.before.losses_kw if self.before else None

    @property
    def min_voltage_pu(self) -> float:
        return self.after.min_voltage_pu

    @property
    def switchings(self) -> int:
        """How many branches change state."""
        return int((self.closed != self.network.closed).sum())

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return switching_steps(self.network, self.closed)

    @property
    def overloads(self) -> dict[str, float]:
        """Each overloaded branch's current over its rating, the worst first."""
        loading = np.nan_to_num(self.after.current_a / self.network.rating_a)
        worst = np.argsort(-loading)[: np.count_nonzero(loading > 1)]
        return {self.network.branches[k]: float(loading[k]) for k in worst}

    @property
    def gap(self) -> float | None:
        """The share of the losses that the lower bound leaves in doubt."""
        if self.lower_bound_kw is None:
            return None
        return max(0.0, self.losses_kw - self.lower_bound_kw) / (abs(self.losses_kw) or 1)

    @property
    def reconfigured(self) -> Network:
        return replace(self.network, closed=self.closed)

    def apply_to(self, net: Any) -> Any:
        """A copy of the pandapower net that was solved, switched to this configuration."""
        return pandapower.applied(net, self.network, set(self.open))

    def to_dict(self) -> dict[str, Any]:
        """What `tcb solve --json` prints."""
        plain = "losses_kw initial_losses_kw min_voltage_pu method seconds switchings overloads"
        return {
            "network": self.network.name,
            "open": list(self.open),
            **{name: getattr(self, name) for name in plain.split()},
            "initial_min_voltage_pu": self.before.min_voltage_pu if self.before else None,
            "steps": [step._asdict() for step in self.steps],
            "stages": dict(self.stages),
            "lower_bound_kw": self.lower_bound_kw,
            "gap": self.gap,
            "optimal": self.optimal,
            "notes": list(self.notes),
        }

    def _rows(self) -> Iterator[tuple[str, list[str]]]:
        def change(figure: str, unit: str) -> list[str]:
            missing = "no solution" if is_radial(self.network) else "not radial"
            before = f"{figure.format(self.before)} {unit}" if self.before else missing
            return [f"{before} -> {figure.format(self.after)} {unit}"]

        yield "Method", [f"{self.method}: {METHODS[self.method]}"]
        yield "Losses", change("{.losses_kw:.3f}", "kW")
        yield "Lowest voltage", change("{.min_voltage_pu:.4f}", "pu")
        yield "Open", [", ".join(_some(self.open))]
        yield "Switching", _some([f"{n}. {step}" for n, step in enumerate(self.steps, 1)])
        if np.isfinite(self.network.rating_a).any():
            yield "Overloads", _some([f"{k} at {v:.1%}" for k, v in self.overloads.items()])
        solved = {stage: kw for stage, kw in self.stages.items() if kw is not None}
        if solved:
            yield "Stages", [f"{stage}: {kw:.3f} kW" for stage, kw in solved.items()]
        if self.lower_bound_kw is not None:
            yield "Lower bound", [f"{self.lower_bound_kw:.3f} kW, a gap of {self.gap:.3%}"]
        yield "Status", ["optimal" if self.optimal else "best found, not proved", *self.notes]

    def __repr__(self) -> str:
        rows = (f"{name:16}" + f"\n{'':16}".join(lines) for name, lines in self._rows())
        return "\n".join([f"{'Network':16}{self.network.name}", *rows])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left;vertical-align:top"'
        rows = "".join(
            f"<tr><th {left}>{name}</th><td {left}>{'<br>'.join(map(as_html, lines))}</td></tr>"
            for name, lines in [("Network", [self.network.name]), *self._rows()]
        )
        return f"<table>{rows}</table>"

    def draw(self) -> "Figure":
        """The network before and after, and the voltage profile."""
        from tcb import plots

        return plots.before_and_after(self.network, self.closed, self.before, self.after)

    def save(self, folder: str | Path) -> None:
        """Write the reconfigured network, which `load` reads from `folder`, and the report."""
        network, flows = self.network, (self.before, self.after)
        with staged(folder, network.files) as out:
            tables.write(self.reconfigured, out)
            text = json.dumps(self.to_dict(), indent=1, ensure_ascii=False)
            (out / "summary.json").write_text(text + "\n", encoding="utf-8")
            steps = (
                (n, close or "", open_ or "") for n, (close, open_) in enumerate(self.steps, 1)
            )
            write_csv(out / "switching.csv", ("step", "close", "open"), steps)
            for file, key, labels, unit, read in (
                ("voltages", "bus", network.buses, "pu", lambda flow: abs(flow.voltage)),
                ("currents", "branch", network.branches, "a", lambda flow: flow.current_a),
            ):
                columns = [read(flow).tolist() if flow else [""] * len(labels) for flow in flows]
                header = key, f"before_{unit}", f"after_{unit}"
                write_csv(out / f"{file}.csv", header, zip(labels, *columns, strict=True))
            _save_picture(self.draw(), out / "reconfiguration")


def as_html(text: str) -> str:
    """Escaped, with each $ in an element of its own so that MathJax finds no formula."""
    return escape(text, quote=False).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _save_picture(figure: "Figure", stem: Path) -> None:
    from tcb.style import save_figure

    save_figure(figure, stem)


@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """A Pareto front: its `Result`s, by switchings and then by losses."""

    points: tuple[Result, ...]
    interrupted: bool = False
    COLUMNS = ("switchings", "losses_kw", "min_voltage_pu", "open")

    def __iter__(self) -> Iterator[Result]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Result:
        return self.points[index]

    def _rows(self) -> list[tuple[int, float, float, str]]:
        return [(p.switchings, p.losses_kw, p.min_voltage_pu, ", ".join(p.open)) for p in self]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=self.COLUMNS)

    def to_dict(self) -> dict[str, Any]:
        """What `tcb front --json` prints."""
        points = [{name: getattr(point, name) for name in self.COLUMNS} for point in self]
        return {"front": points, "interrupted": self.interrupted}

    def __repr__(self) -> str:
        rows = [f"{n:10} {kw:12.3f} {pu:10.4f}  {text:.60}" for n, kw, pu, text in self._rows()]
        note = ["Interrupted: this is the front found so far."] * self.interrupted
        return "\n".join(["switchings    losses kW  lowest pu  open", *rows, *note])

    def draw(self) -> "Figure":
        """Losses against switchings, coloured by the lowest voltage."""
        from tcb import plots

        return plots.trade_offs(*np.array([row[:3] for row in self._rows()]).T)

    def save(self, folder: str | Path) -> None:
        """Write `front.csv` and its picture."""
        with staged(folder, self[0].network.files) as out:
            write_csv(out / "front.csv", self.COLUMNS, self._rows())
            _save_picture(self.draw(), out / "front")
