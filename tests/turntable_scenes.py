"""Turntable cuts from plain geometry, sharing no code with arraylab."""

import numpy as np
import xarray as xr
from scipy.constants import c

DISTANCE = 3.6
BAND = np.linspace(18e9, 40e9, 45)
#: Patterns against the angle from the antenna's own front, each with a radius that holds its modes at 18 GHz.
PATTERNS = {
    "omni": (lambda angle: np.ones_like(angle), 0.01),
    "dipole": (np.cos, 0.01),
    "clover": (lambda angle: np.cos(3 * angle), 0.015),
    "lopsided": (lambda angle: (0.3 + np.cos(2 * angle) + 0.4 * np.sin(angle)) / 1.7, 0.02),
    "horn": (lambda angle: ((1 + np.cos(angle)) / 2) ** 8, 0.03),
}


def cut(
    offset=0.6,
    angle=25.0,
    pattern="omni",
    *,
    phi=None,
    frequency=BAND,
    distance=DISTANCE,
    reflection_db=-20,
    images=2,
    noise_db=-45,
    spreading=True,
    parallax=True,
    delay=37e-9,
    seed=0,
):
    """S21, and its direct path as it would be on the axis. Each of the `images` sources has `reflection_db`."""
    rng = np.random.default_rng(seed)
    phi = np.arange(360.0) if phi is None else np.asarray(phi)
    frequency = np.atleast_1d(frequency)
    k, turn, front = 2 * np.pi * frequency / c, np.radians(phi.astype(float))[:, None], rng.uniform(0, 2 * np.pi)
    position = offset * np.exp(1j * (turn + np.radians(angle)))
    shape = PATTERNS[pattern][0]

    def wave(bearing, radius):
        ray = np.exp(1j * bearing) - position / radius
        longer = -(position * np.exp(-1j * bearing)).real if np.isinf(radius) else radius * (np.abs(ray) - 1)
        gain = shape((np.angle(ray) if parallax else bearing) - turn - front)
        return gain * np.exp(-1j * k * longer) / (np.abs(ray) if spreading else 1), gain

    s21, truth = wave(0.0, distance)
    for _ in range(0 if reflection_db is None else images):
        detour = rng.uniform(1.5, 5)
        echo, _ = wave(np.radians(rng.uniform(40, 320)), distance + detour)
        s21 = s21 + 10 ** (reflection_db / 20) * echo * np.exp(-1j * k * detour)
    if noise_db is not None:
        s21 = s21 + 10 ** (noise_db / 20) * (rng.normal(size=(*s21.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    cable = 1e-3 * np.exp(-2j * np.pi * frequency * delay)
    coords = {"phi": phi, "frequency": frequency}
    return xr.DataArray(s21 * cable, coords, name="s21"), xr.DataArray(truth * cable, coords)


def pair(frequency=BAND, apart=0.042, **options):
    """`cut` for two like sources, `apart` metres apart about the place (0.6 m, 25°): lobes that move with frequency."""
    places = 0.6 * np.exp(1j * np.radians(25)) + np.array([0.5j, -0.5j]) * apart
    parts = [cut(abs(place), np.angle(place, deg=True), frequency=frequency, **options)[0] for place in places]
    return (parts[0] + parts[1]) / 2


def miss(found, offset, angle, prefix=""):
    """The distance in metres from the place found to the true one."""
    place = found[prefix + "offset"] * np.exp(1j * np.radians(found[prefix + "offset_angle"]))
    return np.abs(place.values - offset * np.exp(1j * np.radians(angle)))


def error_db(pattern, truth):
    """The error's power relative to the truth's, at each frequency."""
    return 10 * np.log10((abs(pattern - truth) ** 2).sum("phi") / (abs(truth) ** 2).sum("phi"))
