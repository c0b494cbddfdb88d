import numpy as np
import pytest
import sympy as sp

import tcb
from tcb.box import Problem

x1, x2, x3, x4 = X = sp.symbols("x1:5")

# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981):
# the problem, its start, a ζ below its optimum, its solution and its optimum.
HS = {
    7: (
        {"f": sp.log(1 + x1**2) - x2, "g": [(1 + x1**2) ** 2 + x2**2 - 4]},
        *([2, 2], -10, [0, 3**0.5], -(3**0.5)),
    ),
    21: (
        {
            "f": x1**2 / 100 + x2**2 - 100,
            "h": [(10, 10 * x1 - x2, None)],
            "bounds": {x1: (2, 50), x2: (-50, 50)},
        },
        *([-1, -1], -200, [2, 0], -99.96),
    ),
    35: (
        {
            "f": 9 - 8 * x1 - 6 * x2 - 4 * x3 + 2 * x1 * (x1 + x2 + x3) + 2 * x2**2 + x3**2,
            "h": [(None, x1 + x2 + 2 * x3, 3)],
            "bounds": dict.fromkeys(X[:3], (0, None)),
        },
        *([0.5] * 3, -1, [4 / 3, 7 / 9, 4 / 9], 1 / 9),
    ),
    43: (
        {
            "f": x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4,
            "h": [
                (None, x1**2 + x2**2 + x3**2 + x4**2 + x1 - x2 + x3 - x4, 8),
                (None, x1**2 + 2 * x2**2 + x3**2 + 2 * x4**2 - x1 - x4, 10),
                (None, 2 * x1**2 + x2**2 + x3**2 + 2 * x1 - x2 - x4, 5),
            ],
        },
        *([0] * 4, -100, [0, 1, 2, -1], -44),
    ),
    71: (
        {
            "f": x1 * x4 * (x1 + x2 + x3) + x3,
            "g": [x1**2 + x2**2 + x3**2 + x4**2 - 40],
            "h": [(25, x1 * x2 * x3 * x4, None)],
            "bounds": dict.fromkeys(X, (1, 5)),
        },
        *([1, 5, 5, 1], 0, [1, 4.7429994, 3.8211503, 1.3794082], 17.0140173),
    ),
}


def problem(number):
    return Problem(variables=X[: len(HS[number][1])], **HS[number][0])


@pytest.mark.parametrize("number", HS)
def test_rising_zeta_solves_hock_schittkowski(number):
    _, start, zeta, solution, optimum = HS[number]
    found = problem(number).solve(start, zeta, rising=True)
    assert found.status == "minimum"
    assert found.f == pytest.approx(optimum, abs=1e-5)
    assert list(found.x.values()) == pytest.approx(solution, abs=1e-5)


def test_variables_may_be_named_like_sympys_common_terms():
    system, z = problem(35).system, np.array([0.3, 0.5, 0.7, 0.1, 0.2])
    steps = [system.gradient(z + d) - system.gradient(z - d) for d in 1e-6 * np.eye(5)]
    assert system.gradient_and_hessian(z)[1] == pytest.approx(np.array(steps) / 2e-6, abs=1e-6)


def test_free_zeta_is_feasible_and_claims_no_more():
    found = problem(71).solve([2, 4, 4, 2], zeta=100)
    x = np.array(list(found.x.values()))
    assert found.status == "feasible"
    assert x @ x == pytest.approx(40)
    assert x.prod() > 25 - 1e-6
    assert found.f > 18
    assert np.diff(found.trajectory.w).max() < 1e-9


def test_the_trajectory_matches_a_closed_form():
    # e = x - ζ decays as exp(-2Kt), while x + ζ stays put.
    run = Problem(x1, [x1]).solve([3], zeta=1, K=5, end_time=0.4).trajectory
    t = np.linspace(0, 0.4, 9)
    assert run.at(t)[:, 0] == pytest.approx(2 + np.exp(-10 * t), abs=1e-5)
    assert not run.settled


def test_a_zeta_above_the_optimum_is_not_called_a_minimum():
    assert problem(71).solve([1, 5, 5, 1], 30, rising=True).status == "feasible"


@pytest.mark.parametrize("rising", [False, True])
def test_impossible_constraints_stall(rising):
    impossible = Problem(x1, [x1], g=[x1**2 + 1])
    assert impossible.solve([1], -5, rising).status == "stalled"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem(x1 + x2, [x1]), "x2 has no value"),
        (lambda: Problem(x1, [x1], bounds={x2: (0, 1)}), "not one of the variables"),
        (lambda: Problem(x1, [x1], bounds={x1: (1, 0)}), "wrong way round"),
        (lambda: Problem(x1, [x1]).solve([1, 2]), "one value for each"),
        (lambda: Problem(x1, [x1]).solve([1], K=-1), "K must be"),
        (lambda: Problem(sp.log(x1), [x1]).solve([-1]), "not finite"),
    ],
)
def test_bad_problems_are_named(call, message):
    with pytest.raises(tcb.InputError, match=message):
        call()
