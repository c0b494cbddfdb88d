from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from random_networks import awkward

import tcb
from tcb import dynamics, paper, symbolic
from tcb.box import Flow
from tcb.model import ExtraTerm, Model
from tcb.topology import degrees, incidence


@pytest.fixture(scope="module")
def paper_run(civanlar):
    return dynamics.run(civanlar, s=paper.S)


def test_the_dynamics_give_table_1(paper_run):
    assert paper_run.open == ("4", "8", "14")
    assert paper_run.trajectory.settled
    assert round(paper_run.losses_pu, 4) == 0.0061
    ours = zip(paper_run.block("v").round(4), paper_run.block("theta").round(5), strict=True)
    assert list(ours)[:14] == list(paper.TABLE_I)


@pytest.mark.parametrize(
    ("reading", "start"),
    [({"linear_degree": True}, {}), ({"omit": [5]}, {}), ({}, {"zeta": 0}), ({}, {"K": 3.0})],
)
def test_other_readings_reach_the_same_result(civanlar, reading, start):
    assert dynamics.run(Model(civanlar, **reading), s=paper.S, **start).open == ("4", "8", "14")


def test_failed_runs_are_not_rounded_into_success(civanlar):
    literal = dynamics.run(Model(civanlar, literal_31=True), s=paper.S)
    early = dynamics.run(civanlar, s=paper.S, end_time=1e-7)
    good = civanlar.with_open([4, 8, 14]).closed
    overloaded = dynamics.run(replace(civanlar.with_load(30), closed=good, switchable=False))
    looped = dynamics.run(Model(civanlar, omit=[2, 4]))
    statuses = [run.status for run in (literal, early, overloaded, looped)]
    assert statuses == ["fractional", "fractional", "stalled", "not radial"]
    assert literal.open is early.open is overloaded.open is looped.open is None
    assert literal.trajectory.w[-1] > 1


@pytest.mark.parametrize("index", range(6))
def test_w_never_rises_and_s_stays_positive(civanlar, index):
    network = awkward(index, plain=True) if index % 2 else civanlar
    run = dynamics.run(network, s=dynamics.random_slacks(network, 1, index))
    w = run.trajectory.w
    assert (np.diff(w) <= 1e-6 * w[:-1] + 1e-10).all()
    assert run.block("s", run.trajectory.t).min() >= 0


def test_sources_at_different_voltages(civanlar):
    network = replace(civanlar, v_pu=[1] * 13 + [1.01, 1.02, 1.0])
    run = dynamics.run(network, s=degrees(network, network.closed) - 1, b=network.closed)
    voltage = run.block("v") * np.exp(1j * run.block("theta"))
    assert run.open == network.open
    assert voltage == pytest.approx(tcb.power_flow(network).voltage, abs=1e-7)


@pytest.mark.parametrize(("linear", "literal"), [(False, False), (True, True)])
def test_kernels_equal_the_whole_model_differentiated_in_one_piece(civanlar, linear, literal):
    """The paper's matrix equations, typed here with no help from tcb.symbolic."""
    v, theta, b, s = (
        sp.Matrix(sp.symbols(f"{n}:{k}")) for n, k in zip("vtbs", (13, 13, 16, 13), strict=True)
    )
    zeta, reduced = sp.Symbol("zeta"), sp.Matrix(incidence(civanlar).toarray())
    full = reduced.col_join(-sp.ones(1, 13) * reduced)
    y, load = 1 / civanlar.z_pu, civanlar.load_pu[:13]
    G, B = (full * sp.diag(*part.tolist()) * sp.diag(*b) * full.T for part in (y.real, y.imag))
    re = sp.Matrix([*v.multiply_elementwise(theta.applyfunc(sp.cos)), 1])
    im = sp.Matrix([*v.multiply_elementwise(theta.applyfunc(sp.sin)), 0])
    i_re, i_im = G * re - B * im, G * im + B * re
    degree = abs(reduced) * b if linear else (reduced * sp.diag(*b) ** 2 * reduced.T).diagonal()
    errors = [
        *(re[k] * i_re[k] + im[k] * i_im[k] + load[k].real for k in range(13)),
        *(im[k] * i_re[k] - re[k] * i_im[k] + load[k].imag for k in range(13)),
        sum(b) - 13,
        *(b - sp.diag(*b) * b),
        *(degree[k] - s[k] - 1 for k in range(13)),
        (re.T * G * re + im.T * G * im)[0] - zeta,
        *(degree[k] - int(k == 7) if literal or k == 7 else sp.Integer(0) for k in range(13)),
    ]
    z = [*v, *theta, *b, *s, zeta]
    whole = sp.lambdify(z, [errors, sp.Matrix(errors).jacobian(z)], cse=True)
    model = Model(civanlar, linear, literal)
    flow = Flow(model.system, model.start())
    free = np.random.default_rng(0).uniform(0.2, 1.2, len(z))
    e, jacobian = whole(*free)
    point = flow.whole(free)
    assert model.system.errors(point) == pytest.approx(e, abs=1e-10)
    assert model.system.jacobian(point)[:, flow.free] == pytest.approx(jacobian, abs=1e-10)
    assert model.system.gradient(point)[flow.free] == pytest.approx(jacobian.T @ e, abs=1e-8)


def central(function, y, step=1e-6):
    return np.array([function(y + d) - function(y - d) for d in step * np.eye(len(y))]).T / 2 / step


@pytest.mark.parametrize("seed", range(12))
def test_derivatives_equal_finite_differences(seed):
    t = sp.Symbol("t")
    extra = [
        ExtraTerm("drop", (symbolic.v_i - symbolic.v_j) ** 2 * symbolic.b + t, "branch", {t: 1})
    ]
    model = Model(awkward(seed, plain=True), seed % 2 == 0, seed % 3 == 0, extra=extra)
    flow = Flow(model.system, model.start(), K=3.0)
    y = np.random.default_rng(seed).uniform(0.5, 1.1, len(flow.free))
    slope = central(lambda y: model.system.w(flow.whole(y)), y)
    assert flow.rate(0, y) == pytest.approx(-3 * slope, abs=1e-7 * abs(slope).max())
    expected = central(lambda y: flow.rate(0, y), y)
    assert flow.rate_jacobian(0, y) == pytest.approx(expected, abs=1e-7 * abs(expected).max())


def test_symbolic_work_does_not_grow_with_the_network(civanlar, monkeypatch):
    Model(civanlar)
    monkeypatch.setattr(sp, "lambdify", None)
    model = Model(tcb.synthetic_feeder(500))
    assert len(model.terms(model.start())["eps3"]) == len(model.network.branches)


def test_a_voltage_limit_can_be_added_from_outside(civanlar):
    t = sp.Symbol("t")

    def limited(v_min):
        term = ExtraTerm("floor", symbolic.lower_error(symbolic.v, t, v_min), slacks={t: 0.02})
        return dynamics.run(Model(civanlar, extra=[term]), s=paper.S)

    loose = limited(0.9)
    assert loose.open == ("4", "8", "14")
    assert loose.block("t") == pytest.approx(loose.block("v")[:13] - 0.9, abs=1e-7)
    assert limited(0.99).open is None


def test_the_multi_start_keeps_its_best_run(civanlar):
    meshed = civanlar.with_open([])
    runs = [run for run in dynamics.multi_start(meshed, 20, seed=3) if run.open]
    result = tcb.reconfigure(meshed, "paper", seed=3, progress=False)
    assert result.open == min(runs, key=lambda run: run.losses_pu).open
    assert f"{len(runs)} radial" in result.notes[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"ratio": 1.02}, "ratio"), ({"b_to_us": 5}, "charging"), ({"shunt_kvar": 5}, "shunt"),
     ({"r_ohm": 0, "x_ohm": 0}, "no impedance")],
)  # fmt: skip
def test_the_paper_method_names_what_is_outside_its_model(civanlar, change, cause):
    with pytest.raises(tcb.InputError, match=f"outside the paper's model.*{cause}"):
        tcb.reconfigure(replace(civanlar, **change), "paper")


@pytest.mark.parametrize("start", [{"s": [1, 2]}, {"s": -1}, {"b": np.nan}, {"slack": 1}])
def test_bad_starts_are_refused(civanlar, start):
    with pytest.raises(tcb.InputError):
        dynamics.run(civanlar, **start)


def test_a_random_start_can_reach_the_fourth_best_as_lesson_6_says(civanlar):
    model, s = Model(civanlar, linear_degree=True), dynamics.random_slacks(civanlar, 0, 452)
    run = dynamics.run(model, s=s, end_time=paper.END_TIME)
    assert ", ".join(run.open) == tcb.rank_configurations(civanlar)["open"][3]
