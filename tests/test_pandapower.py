from copy import deepcopy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
import simbench

import tcb

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def runpp_kw(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=30)
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def assert_agrees(net):
    result = tcb.reconfigure(net, progress=False)
    switched = result.apply_to(net)
    assert result.initial_losses_kw == pytest.approx(runpp_kw(net), rel=1e-6)
    assert result.losses_kw == pytest.approx(runpp_kw(switched), rel=1e-6)
    for bus, voltage in zip(result.network.buses, abs(result.after.voltage), strict=True):
        if bus.isdigit():
            assert voltage == pytest.approx(switched.res_bus.vm_pu[int(bus)], abs=1e-7)
    for line, current in zip(result.network.branches, result.after.current_a, strict=True):
        if line.isdigit():
            expected = np.nan_to_num(1000 * switched.res_line.i_ka[int(line)])
            assert current == pytest.approx(expected, abs=1e-3)
    return result


@pytest.mark.parametrize(
    ("make", "before"),
    [
        (pn.case33bw, 202.677),
        (pn.mv_oberrhein, 1017.697),
        (pn.create_cigre_network_mv, 303.582),
        (lambda: simbench.get_simbench_net("1-MV-rural--0-sw"), 220.481),
    ],
)
def test_public_nets_agree_with_runpp(make, before, tmp_path):
    net = make()
    result = assert_agrees(net)
    assert result.initial_losses_kw == pytest.approx(before, abs=6e-4)
    assert bool(result.steps) == (make is not pn.create_cigre_network_mv)  # which is at its best
    pp.to_json(net, tmp_path / "net.json")
    result.save(tmp_path / "out")
    for path, kw in (("net.json", result.initial_losses_kw), ("out", result.losses_kw)):
        assert tcb.power_flow(tcb.load(tmp_path / path)).losses_kw == pytest.approx(kw)


@pytest.fixture(scope="module")
def empty():
    return pp.create_empty_network(f_hz=60)


def substation(empty, seed):
    """Two unlike transformers behind couplers, a ring, and everything that can be left out."""
    rng, net = np.random.default_rng(seed), deepcopy(empty)
    pp.create_buses(net, 2, 110)
    pp.create_buses(net, 10, 20)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_switches(net, [0, 2, 2], [1, 3, 3], "b")
    for hv, kind in ((0, "25 MVA 110/20 kV"), (1, "40 MVA 110/20 kV")):
        pp.create_transformer(net, hv, hv + 2, kind, tap_pos=rng.integers(-2, 3))
    net.trafo.tap_side = rng.choice(["hv", "lv"], 2)
    net.trafo.tap_changer_type = ["Ratio", rng.choice(["Ratio", None])]
    net.trafo.vn_lv_kv = 20.5
    for a, b in ((2, 4), (4, 5), (5, 6), (6, 7), (7, 3), (7, 8), (7, 8), (5, 9), (6, 10), (4, 7)):
        pp.create_line(net, a, b, rng.uniform(1, 6), CABLE, parallel=rng.integers(1, 3))
    net.line.g_us_per_km = 0.5
    pp.create_switches(net, [4, 5, 5, 7, 7, 4], [1, 1, 2, 3, 4, 9], "l")
    net.switch.loc[3 + seed % 5, "closed"] = False
    net.line.loc[9, "in_service"] = False
    net.bus.loc[9, "in_service"] = False
    pp.create_loads(net, range(4, 10), rng.uniform(0.2, 3, 6), 0.4, scaling=rng.uniform(0.5, 1.2))
    pp.create_load(net, 5, 50, in_service=False)
    pp.create_sgen(net, 8, 2, 0.1, scaling=0.7)
    pp.create_storage(net, 6, 0.3, 1)
    pp.create_shunt(net, 6, -0.3, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_gen(net, 6, 1, in_service=False)
    low = pp.create_buses(net, 2, 0.4)
    for bus in low:
        pp.create_transformer(net, 4, bus, "0.4 MVA 20/0.4 kV")
    net.trafo["leakage_reactance_ratio_hv"] = rng.uniform(0.2, 0.8, 4)
    pp.create_switch(net, low[0], 2, "t", closed=False)
    net.bus.loc[low[1], "in_service"] = bool(seed % 2)
    return net


@pytest.mark.parametrize("seed", range(10))
def test_every_modelled_element_agrees_with_runpp(empty, seed):
    net = substation(empty, seed)
    switches = net.switch.copy()
    result = assert_agrees(net)
    assert "trafo 0 + trafo 1" in result.network.branches
    assert result.network.labels(result.network.switchable) == ("1", "2", "3", "4")
    assert net.switch.equals(switches)


def test_a_coupler_with_impedance(empty):
    net = substation(empty, 0)
    pp.create_switch(net, 10, 11, "b", z_ohm=2.0)
    pp.create_load(net, 11, 1)
    runpp_kw(net)
    network = tcb.load(net)
    voltage = abs(tcb.power_flow(network).voltage[network.buses.index("11")])
    assert voltage == pytest.approx(net.res_bus.vm_pu[11], abs=1e-7)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda n: pp.create_gen(n, 5, 1), "gen 1: .* voltage-controlled"),
        (
            lambda n: pp.create_transformer3w(n, 0, 2, 11, "63/25/38 MVA 110/20/10 kV"),
            "three-winding",
        ),
        (lambda n: pp.create_load(n, 5, 1, const_z_p_percent=30), "load 7: .* voltage-dependent"),
        (lambda n: pp.create_ward(n, 5, 1, 1, 1, 1), "ward 0"),
        (lambda n: pp.create_impedance(n, 5, 11, 0.1, 0.1, 1), "impedance 0"),
        (lambda n: pp.create_load(n, 11, 1), 'bus "11" cannot be reached'),
        (lambda n: pp.create_load(n, 5, np.nan), "load 7: .* not a number"),
        (lambda n: pp.create_ext_grid(n, 1, 1.0), "different vm_pu"),
        (lambda n: pp.set_user_pf_options(n, trafo_model="pi"), "trafo_model"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(empty, add, message):
    net = substation(empty, 0)
    add(net)
    with pytest.raises(tcb.InputError, match=message):
        tcb.load(net)


@pytest.mark.parametrize("text", ['{"a": 1}', "[1]", '{"_class": "pandapowerNet", ', "[" * 10**5])
def test_other_json_is_refused(tmp_path, text):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(tcb.InputError, match=r"net\.json"):
        tcb.load(tmp_path / "net.json")
