from types import SimpleNamespace

import numpy as np
import pytest
import skrf
from skrf.networkSet import NetworkSet

from arraylab import io
from arraylab.basics.reporting import ArraylabWarning, InputError

PHI = [120, -120, 0]
S = np.random.default_rng(0).normal(size=(3, 4, 2, 2, 2)) @ [1, 1j]


def networks(name="n", params=None, **options):
    return [
        skrf.Network(f=[1, 2, 3, 4], f_unit="GHz", s=s, name=name.format(phi), params=params and params(phi), **options)
        for phi, s in zip(PHI, S, strict=True)
    ]


@pytest.mark.parametrize(
    ("source", "pattern"),
    [
        (NetworkSet(networks("az{:.1f}")), None),
        (NetworkSet(networks("run2_{}")), "run2_{phi}.s2p"),
        (NetworkSet(networks(params=lambda phi: {"angle": phi, "operator": "me"})), None),
        (networks("a{}.s2p"), "a{phi}"),
        (dict(zip(PHI, networks(), strict=True)), None),
        (dict(zip(np.array(PHI, float), networks(), strict=True)), "{phi}"),
        ({f"{phi}deg": network for phi, network in zip(PHI, networks(), strict=True)}, None),
    ],
)
def test_positions_in_names_params_and_keys(source, pattern):
    scan = io.read_sweeps(source, pattern)
    assert (scan.phi.values.tolist(), scan.frequency[-1]) == ([-120, 0, 120], 4e9)
    assert np.array_equal(scan.s21, S[[1, 2, 0], :, 1, 0])


def test_one_network_is_copied_and_tuples_give_several_positions():
    network = networks(z0=75)[0]
    sweep = io.read_sweeps(network, ports=(2, 1))
    assert np.array_equal(sweep.s21, S[0, :, 0, 1])
    assert sweep.reference_impedance == [75, 75]
    assert not np.shares_memory(sweep.s21.values, network.s)
    duck = SimpleNamespace(f=[1e9], s=[[[1j]]])
    scan = io.read_sweeps({(5, 10): duck, (5, 20): duck}, "{phi} {z}mm")
    assert (scan.s11.dims, scan.z.values.tolist()) == (("phi", "z", "frequency"), [0.01, 0.02])
    with pytest.warns(ArraylabWarning, match="z0 is complex"):
        io.read_sweeps(networks(z0=50 + 5j)[0])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (networks(), "no positions"),
        ([], "got nothing"),
        (["a.s2p"], "got str"),
        (None, "got NoneType"),
        ({(0, 1): networks()[0]}, "what each number"),
        ({0: networks()[0], 5: networks()[1][:3]}, "'5'.*grids differ"),
        (SimpleNamespace(f=[1e9], s=[1j]), "must run over"),
    ],
)
def test_unusable_objects(source, message):
    with pytest.raises(InputError, match=message):
        io.read_sweeps(source, units={"phi": "deg"})
