"""The chamber form, from files on disk to the three downloads."""

import numpy as np
from forms import run

from arraylab import chamber, io


def test_chamber(form_of, tmp_path):
    scene = {"z": np.linspace(1.2, 1.5, 7), "frequency": np.linspace(1e9, 2e9, 61)}
    io.write_sweeps(chamber.simulate(n=48, **scene), tmp_path / "scan", "az{phi}_h{z}.s2p", units={"z": "mm"})
    facts = {"pattern": "az{phi}_h{z}.s2p", "units": "z=mm", "radius": "0,5", "transmitter": "3, 0.4, 1.3"}
    paths = run(form_of("chamber"), tmp_path, path=tmp_path / "scan", **facts)
    np.testing.assert_allclose(paths.y, chamber.true_paths(**scene).y, atol=0.1)
