"""Random gain measurements from the bench's `range_scenes`, which shares no code with arraylab."""

import numpy as np
import xarray as xr


def _antenna(lab, random, frequency):
    """A horn in the upper bands. Below them also a dipole, a cardioid or a log-periodic."""
    longest, shortest = 3e8 / frequency[[0, -1]]
    kind = random.choice(["dipole", "cardioid", "log-periodic", "horn", "horn"] if longest > 0.06 else ["horn"])
    if kind == "horn":
        width = shortest * (random.uniform(1.5, 3) if longest > 0.06 else random.uniform(3, 5.5))
        return lab.horn(width, width * random.uniform(0.6, 0.8), width * random.uniform(0.9, 2), (7, 5))
    if kind == "log-periodic":
        return lab.log_periodic(0.8 * frequency[0], longest * random.uniform(0.8, 1.5))
    return lab.dipole() if kind == "dipole" else lab.cardioid()


def random_scene(lab, seed):
    """The sweeps, the true gain and the probe's gain, for a random room, row, band, pair of antennas and VNA.

    The drift is 0.05 dB rms where it is steady, and half that where it follows the air conditioning.
    """
    random = np.random.default_rng(seed)
    uniform = random.uniform
    low, ratio = [(uniform(0.9, 1.5), 2.8), (uniform(2, 3), 2.2), (uniform(7, 9), 1.5)][
        random.choice(3, p=[0.5, 0.3, 0.2])
    ]
    frequency = np.linspace(low, low * ratio, 201) * 1e9
    start = uniform(0.8, 1.3)
    x = np.linspace(start, start * uniform(1.8, 2.4), random.integers(8, 14)).round(3)
    probe, antenna = (_antenna(lab, random, frequency) for _ in range(2))
    wall = uniform(2.5, 6) - 0.2j
    places = ((0, -uniform(0.8, 2.5)), (0, x[-1] + uniform(1, 3)), (1, -uniform(1.2, 2.5)), (1, uniform(1.2, 2.5)))
    planes = (*((axis, at, wall) for axis, at in places), (2, 0.0, uniform(3, 6)), (2, uniform(2.6, 3.2), wall))
    furniture = ((uniform(0, 3), random.choice([-1, 1]) * uniform(0.9, 1.2), uniform(0.4, 1.0)), uniform(0.03, 0.15))
    analyser = lab.Analyser(
        drift_db=random.normal(0, 0.05),
        drift_deg=random.normal(0, 4),
        drift_cycles=random.choice([0, 0, 0.25, 0.5]),
        flex_deg=uniform(0, 4),
        cable_echo=uniform(0, 0.01),
        leakage_db=uniform(-60, -35),
        noise_db=uniform(-55, -30),
        directivity=uniform(0, 0.01),
        seed=seed,
    )
    # The bench draws the same errors of the tape for every scene, so they are drawn here.
    true_x = x + uniform(-0.03, 0.08) + random.normal(0, uniform(0.0005, 0.002), x.size)
    sweeps, truth = lab.gain_row(
        frequency=frequency,
        x=true_x,
        probe=probe,
        antenna=antenna,
        room=lab.Room(planes=planes, bounces=2, points=(furniture,)),
        roll=(roll := random.choice([0, 90]), roll + random.normal(0, 1.5)),
        height=uniform(1.1, 1.5),
        rescatter=uniform(0.2, 0.6),
        analyser=analyser,
    )
    return sweeps.assign_coords(x=x), truth, xr.DataArray(probe.gain_db(frequency), {"frequency": frequency})
