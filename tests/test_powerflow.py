import numpy as np
import pytest
from random_networks import awkward, brute_force, solved

import tcb


def test_the_six_best_of_the_paper_network(civanlar):
    ranked = sorted(
        (f.losses_kw, civanlar.labels(~c)) for c, f in solved(civanlar, brute_force(civanlar))
    )
    assert ranked[0][1] == ("4", "8", "14")
    expected = [606.62, 627.61, 628.06, 634.35, 639.75, 648.91]
    assert [kw for kw, _ in ranked[:6]] == pytest.approx(expected, abs=0.005)


def test_initial_losses_of_the_benchmarks(benchmarks, reference):
    for name, row in reference.items():
        losses = tcb.power_flow(tcb.load(benchmarks / name)).losses_kw
        assert losses == pytest.approx(float(row["initial_losses_kw"]), abs=6e-4), name


@pytest.mark.parametrize("seed", range(30))
def test_the_sweep_satisfies_the_nodal_equations(seed):
    network = awkward(seed, plain=True)
    closed, flow = next(solved(network, brute_force(network)))
    kv = flow.voltage * network.kv
    start, end = network.from_bus[closed], network.to_bus[closed]
    current = (kv[start] - kv[end]) / (network.r_ohm + 1j * network.x_ohm)[closed]
    leaving = np.zeros(len(kv), complex)
    np.add.at(leaving, start, current)
    np.add.at(leaving, end, -current)
    kva, load = 1000 * kv * leaving.conj(), network.p_kw + 1j * network.q_kvar
    assert kva[~network.source] == pytest.approx(-load[~network.source], abs=1e-6 * abs(load).max())
    assert flow.losses_kw == pytest.approx(kva.real.sum(), rel=1e-6)
    assert flow.current_a[closed] == pytest.approx(1000 * abs(current) / 3**0.5, rel=1e-6, abs=1e-6)


def test_collapse_and_loops_are_named(civanlar):
    with pytest.raises(tcb.NoConfigurationError, match="Check the units"):
        tcb.power_flow(civanlar.with_load(1000))
    with pytest.raises(tcb.InputError, match="loop"):
        tcb.power_flow(civanlar.with_open([]))
