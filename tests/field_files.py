"""One antenna in closed form, written in each format by code that shares nothing with the readers."""

import numpy as np

C = 299_792_458.0
MOMENT = np.array([1.0, 0.5j, 0.3 - 0.2j])
PLACE = np.array([0.03, -0.02, 0.05])
THETA, PHI = np.arange(0, 181, 45.0), np.arange(0, 361, 90.0)


def exact(theta, phi, frequency=1e9, place=PLACE):
    """Eθ and Eφ of an elliptical short dipole off the origin. The formulas hold for negative theta too."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    outward = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    down = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    around = np.stack([-np.sin(p), np.cos(p), 0 * p], -1)
    shift = np.exp(2j * np.pi * frequency / C * (outward @ place))
    return down @ MOMENT * shift, around @ MOMENT * shift


def components(basis, theta, phi, frequency=1e9):
    a, b = exact(theta, phi, frequency)
    p = np.radians(phi)
    turn = np.exp(1j * p)
    x, y = a * np.cos(p) - b * np.sin(p), a * np.sin(p) + b * np.cos(p)
    right, left = (a + 1j * b) / 2**0.5, (a - 1j * b) / 2**0.5
    return {"tp": (a, b), "l3": (x, y), "rl": (right, left), "rl3": (right * turn, left / turn)}[basis]


def row(*values, between=" "):
    parts = [part for value in values for part in ((value.real, value.imag) if np.iscomplexobj(value) else (value,))]
    return between.join(f"{part:.8e}" for part in parts) + "\n"


def polar(value):
    return abs(value), np.angle(value, deg=True)


def cut(theta=THETA, phi=PHI, basis="tp", conical=False, frequencies=(1e9,), title="Field data in cuts"):
    running, constants = (phi, theta) if conical else (theta, phi)
    text, code = "", {"tp": 1, "rl3": 2, "l3": 3}[basis]
    for frequency in frequencies:
        for constant in constants:
            step = running[1] - running[0]
            text += f"{title}\n{running[0]:.6f} {step:.6f} {len(running)} {constant:.3f} {code} {1 + conical} 2\n"
            for angle in running:
                text += row(*components(basis, *((constant, angle) if conical else (angle, constant)), frequency))
    return text


def ffs(theta=THETA, phi=PHI, frequencies=(1e9,), place=PLACE):
    text = f"// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n// N\n{len(frequencies)}\n"
    text += "// Position\n0.0 0.0 0.0 // m\n0.0 0.0 1.0\n1.0 0.0 0.0\n"
    text += "".join(f"0.4\n0.45\n0.5\n{frequency:e}\n\n" for frequency in frequencies)
    for frequency in frequencies:
        text += f"// >> counts\n{len(phi)} {len(theta)}\n// >> Phi, Theta\n"
        text += "".join(row(p, t, *exact(t, p, frequency, place)) for p in phi for t in theta)
    return text


def cst(theta=THETA, phi=PHI, basis="tp", quantity="E", unit="V/m", level=lambda size: size):
    names = {"tp": ("Theta", "Phi  "), "l3": ("Horiz", "Verti")}.get(basis, ("Right", "Left "))
    text = f"Theta [deg.]  Phi   [deg.]  Abs({quantity:4})[{unit:6}]  "
    text += "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names) + "Ax.Ratio[      ]\n"
    text += "-" * 60 + "\n"
    for p in phi:
        for t in theta:
            (a, first), (b, second) = map(polar, components(basis, t, p))
            text += row(t, p, level(np.hypot(a, b)), level(a), first % 360, level(b), second % 360, 1.0)
    return text


def ffd(theta=THETA, phi=PHI, frequencies=(1e9,)):
    text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in (theta, phi))
    text += f"Frequencies {len(frequencies)}\n" if frequencies else ""
    for frequency in frequencies or (1e9,):
        text += f"Frequency {frequency:e}\n" if frequencies else ""
        text += "".join(row(*exact(t, p, frequency)) for t in theta for p in phi)
    return text


def hfss(theta=THETA, phi=PHI, basis="tp", frequencies=(1e9,)):
    names = {"tp": ("Theta", "Phi"), "l3": ("L3X", "L3Y"), "rl": ("RHCP", "LHCP")}[basis]
    titles = ["Freq [GHz]", "Phi [deg]", "Theta [deg]", *(f"{f}(rE{n}) [mV]" for n in names for f in ("re", "im"))]
    text = ",".join(f'"{title}"' for title in titles) + "\n"
    for t in theta:
        for p in phi:
            for f in frequencies:
                text += row(f / 1e9, p, t, *(1e3 * part for part in components(basis, t, p, f)), between=",")
    return text


def hfss_wide(theta=THETA, phi=PHI, frequencies=(1e9,), kinds=("mag({}) [V]", "ang_deg({}) [deg]")):
    sweeps = [(f, p) for f in frequencies for p in phi]
    titles = [
        f"\"{kind.format(name)} - Freq='{f / 1e6:g}MHz' Phi='{p:g}deg'\""
        for f, p in sweeps
        for name in ("rETheta", "rEPhi")
        for kind in kinds
    ]
    rows = [[x for f, p in sweeps for part in exact(t, p, f) for x in polar(part)[: len(kinds)]] for t in theta]
    return ",".join(['"Theta [deg]"', *titles]) + "\n" + "".join(row(t, *r, between=",") for t, r in zip(theta, rows))  # noqa: B905


def feko(theta=THETA, phi=PHI, frequencies=(1e9,), radii=(), request="FarField1", place=PLACE):
    text = f"##File Type: {'Electric near' if radii else 'Far'} field\n##File Format: 8\n** a comment\n\n"
    names = ["Radius", "Theta", "Phi", "Re(Er)", "Im(Er)"] if radii else ["Theta", "Phi"]
    names += ["Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    for f in frequencies:
        text += f"#Request Name: {request}\n#Frequency: {f:.8E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Radius Samples: {len(radii)}\n" if radii else ""
        text += f"#No. of Theta Samples: {len(theta)}\n#No. of Phi Samples: {len(phi)}\n#No. of Header Lines: 1\n"
        text += "# " + "".join(f'"{name}"' for name in names) + "\n"
        for p in phi:
            for t in theta:
                parts = exact(t, p, f, place)
                text += "".join(row(r, t, p, 2j, *(x / r for x in parts)) for r in radii) or row(t, p, *parts)
        text += "\n"
    return text


def nec(theta=THETA, phi=PHI, frequencies=(1e9,)):
    """In the layout of the Fortran program."""
    text = " NUMERICAL ELECTROMAGNETICS CODE\n"
    text += f" ***** DATA CARD NO.  3   RP   0 {len(theta)} {len(phi)} 1000 {theta[0]:.5E}{phi[0]: .5E} "
    text += row(theta[1] - theta[0], phi[1] - phi[0], 0.0, 0.0)
    for f in frequencies:
        text += f"\n - - - - - - FREQUENCY - - - - - -\n\n FREQUENCY= {f / 1e6:.4E} MHZ\n\n"
        text += " - - - RADIATION PATTERNS - - -\n\n - - ANGLES - -\n THETA PHI\n DEGREES  DEGREES DB DB DB RATIO\n"
        for p in phi:
            for t in theta:
                text += f"{t:8.2f}{p:9.2f} 1.00-999.99 1.00 .00000 .00 {'LEFT' if t else ''} "
                text += row(*(x for part in exact(t, p, f) for x in polar(part)))
    return text + "\n ***** DATA CARD NO.  4   EN   0\n RUN TIME = 0.1\n"


def nsi(theta=THETA, phi=PHI, basis="tp"):
    text = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\nNSI2000 V4.13.45\nFar-field display setup\n"
    text += f"  Theta (deg)\n  #pts = {len(theta)}\n  Phi (deg)\n  #pts = {len(phi)}\n"
    text += f"  Coordinate system: Th-Phi; Polarization: {'L2 Eth-Eph' if basis == 'tp' else 'L3'}, Auto Tau: Off\n"
    text += "Beam    Frequency\n----    ---------\n1       1.0000000  GHz  Phi axis\n"
    for i, name in enumerate("PX"):
        text += f"\nTheta(deg)  Phi(deg)    Amp     Phase    {name}-pol Data starts on next line:\n"
        for p in phi:
            for t in theta:
                size, phase = polar(components(basis, abs(t), p + 180 * (t < 0))[i])
                text += row(t, p, 20 * np.log10(size), phase)
    return text


WRITERS = {writer.__name__: writer for writer in (cut, ffs, cst, ffd, hfss, hfss_wide, feko, nec, nsi)}
