"""MATPOWER case files, version 2, as its `caseformat` documentation defines them."""

from pathlib import Path

import numpy as np

from tcb.errors import InputError
from tcb.io.cells import decode, read_bytes, unicode_encoding
from tcb.io.matlab import Script
from tcb.network import Array, Network, NetworkError


def _numbered(names: str, start: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start)}


# Each in the order in which MATPOWER's function returns them, which is not always the columns'.
_TYPE = _numbered("PQ PV REF NONE")
_COLUMNS = {
    "bus": _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "branch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_INDEXERS = {
    "idx_bus": _TYPE | _COLUMNS["bus"],
    "idx_brch": _COLUMNS["branch"],
    "idx_gen": _COLUMNS["gen"],
}
_NOT_MODELLED = {"dcline": "DC lines", "bus3p": "three-phase buses"}


class _Matrix:
    """One matrix of a case, with columns by name and errors by line."""

    def __init__(self, script: Script, name: str, last_needed: str) -> None:
        self.place, self.columns = script.place, _COLUMNS[name]
        self.values = script.values.get(f"mpc.{name}", np.zeros((0, 0)))
        if self.values.shape[1] < (width := self.columns[last_needed]):
            raise InputError(f"{self.place}: mpc.{name} is missing or has under {width} columns.")
        self.lines = np.array(script.lines[f"mpc.{name}"])

    def __getitem__(self, column: str) -> Array:
        values = self.values[:, self.columns[column] - 1]
        if column != "RATE_A":
            self.refuse(~np.isfinite(values), f"{column} is not a finite number")
        return values

    def keep(self, rows: Array) -> None:
        self.values, self.lines = self.values[rows], self.lines[rows]

    def refuse(self, bad: Array, cause: str, about: Array | None = None) -> None:
        if bad.any():
            subject = "" if about is None else f"bus {about[bad.argmax()]:.15g} "
            raise InputError(f"{self.place} line {self.lines[bad.argmax()]}: {subject}{cause}.")

    def positions(self, column: str, numbers: Array) -> Array:
        """Where the buses that a column names stand in `numbers`."""
        self.refuse(~np.isin(self[column], numbers), "is not in mpc.bus", self[column])
        order = np.argsort(numbers, kind="stable")
        return order[np.searchsorted(numbers[order], self[column])]


def read(path: Path) -> Network:
    """Read a case. Every branch is switchable, and is labelled by its row, from 1."""
    data = read_bytes(path)
    text = decode(path, data, unicode_encoding(data) or "latin-1")  # only comments can differ
    script = Script(str(path), text, ["baseMVA", *_COLUMNS, *_NOT_MODELLED], _INDEXERS)
    base = script.values.get("mpc.baseMVA", np.zeros(1))
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{path}: mpc.baseMVA is missing or is not a number above zero.")
    bus, gen = _Matrix(script, "bus", "BASE_KV"), _Matrix(script, "gen", "GEN_STATUS")
    branch = _Matrix(script, "branch", "BR_STATUS")
    for field, what in _NOT_MODELLED.items():
        if lines := script.lines.get(f"mpc.{field}"):
            raise InputError(f"{path} line {lines[0]}: tcb does not model {what}.")

    bus.refuse(~np.isin(bus["BUS_TYPE"], list(_TYPE.values())), "BUS_TYPE must be 1, 2, 3 or 4")
    isolated = bus["BUS_I"][bus["BUS_TYPE"] == _TYPE["NONE"]]
    rows = np.flatnonzero(~np.isin(branch["F_BUS"], isolated) & ~np.isin(branch["T_BUS"], isolated))
    branch.keep(rows)
    bus.keep(bus["BUS_TYPE"] != _TYPE["NONE"])
    gen.keep((gen["GEN_STATUS"] > 0) & ~np.isin(gen["GEN_BUS"], isolated))
    branch.refuse(~np.isin(branch["BR_STATUS"], (0, 1)), "BR_STATUS must be 0 or 1")

    numbers = bus["BUS_I"]
    at = gen.positions("GEN_BUS", numbers)
    generates = np.isin(numbers, gen["GEN_BUS"])
    controlled = generates & (bus["BUS_TYPE"] == _TYPE["PV"])
    bus.refuse(controlled, "is voltage-controlled (PV), which tcb does not model", numbers)
    source = generates & (bus["BUS_TYPE"] == _TYPE["REF"])
    if not source.any():
        raise InputError(f"{path}: no source: no reference bus has a generator in service.")
    v_pu = np.ones(len(numbers))
    v_pu[at] = gen["VG"]
    gen.refuse(source[at] & (v_pu[at] != gen["VG"]), "has two different VG", gen["GEN_BUS"])

    def net_load(demand: str, output: str) -> Array:
        return 1000 * (bus[demand] - ~source * np.bincount(at, gen[output], len(numbers)))

    kv = np.where(bus["BASE_KV"] == 0, 1.0, bus["BASE_KV"])  # cases in per unit may give none
    start, end = branch.positions("F_BUS", numbers), branch.positions("T_BUS", numbers)
    z_base = kv[end] ** 2 / base.item()
    charging = branch["BR_B"] / 2 / z_base * 1e6
    rated = (branch["RATE_A"] > 0) & np.isfinite(branch["RATE_A"])
    try:
        return Network(
            name=path.stem,
            files=(path.resolve(),),
            buses=tuple(f"{number:.15g}" for number in numbers),
            kv=kv,
            p_kw=net_load("PD", "PG"),
            q_kvar=net_load("QD", "QG"),
            source=source,
            v_pu=np.where(source, v_pu, 1.0),
            shunt_kw=1000 * bus["GS"],
            shunt_kvar=-1000 * bus["BS"],
            branches=tuple(str(row + 1) for row in rows),
            from_bus=start,
            to_bus=end,
            r_ohm=branch["BR_R"] * z_base,
            x_ohm=branch["BR_X"] * z_base,
            closed=branch["BR_STATUS"],
            rating_a=np.where(rated, 1000 * branch["RATE_A"] / (np.sqrt(3) * kv[end]), np.nan),
            ratio=np.select([branch["TAP"] != 0, kv[start] != kv[end]], [branch["TAP"], 1], np.nan),
            b_from_us=charging,
            b_to_us=charging,
        )
    except NetworkError as error:
        line = (bus if error.table == "buses" else branch).lines[error.row or 0]
        raise InputError(f"{path} line {line}: {error}") from error
