"""Small files of every format, all describing one short dipole with a closed-form field."""

import io

import numpy as np
import openpyxl

MOMENT = np.array([0.8, 0.3j, 0.5 - 0.2j])
THETA, PHI = np.arange(0, 181, 30), np.arange(0, 361, 60)
VOLTS = np.sqrt(376.730313668 / (2 * np.pi))
"""Peak volts for unit gain and 1 W."""


def dipole(theta, phi):
    """Return ``[..., (Eθ, Eφ)]``, for any sign of θ."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    x, y, z = MOMENT
    e_theta = np.cos(t) * (x * np.cos(p) + y * np.sin(p)) - z * np.sin(t)
    return np.stack([e_theta, y * np.cos(p) - x * np.sin(p)], axis=-1)


def dipole_on(data):
    return dipole(data.theta.values[:, None], data.phi.values)


def ludwig3(theta, phi):
    (a, b), c, s = dipole(theta, phi), np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.array([a * c - b * s, a * s + b * c])


def circular(pair):
    """Return the right and the left hand."""
    return np.array([pair[0] + 1j * pair[1], pair[0] - 1j * pair[1]]) / np.sqrt(2)


def ri(values):
    return " ".join(f"{v.real:.8e} {v.imag:.8e}" for v in values)


def ma(values, db=False):
    levels = 20 * np.log10(np.abs(values)) if db else np.abs(values)
    return " ".join(f"{m:.8e} {a:.5f}" for m, a in zip(levels, np.angle(values, deg=True), strict=True))


def rows(row, thetas=THETA, phis=PHI):
    return "".join(f"{row(t, p)}\n" for p in phis for t in thetas)


def ffs(hertz=(1e9,), position="0 0 0", watts="0.3\n0.4\n0.5", phis=PHI):
    head = f"// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n// #Frequencies\n{len(hertz)}\n"
    head += f"// Position\n{position}\n// zAxis\n0 0 1\n// xAxis\n1 0 0\n// Power, Frequency\n"
    block = f"// >> samples\n{len(phis)} {len(THETA)}\n\n// >> Phi, Theta\n"
    block += rows(lambda t, p: f"{p} {t} {ri(dipole(t, p) * VOLTS * np.sqrt(0.5))}", phis=phis)
    return head + "".join(f"{watts}\n{f:e}\n" for f in hertz) + block * len(hertz)


def cst(quantity="V", unit="V", names=("Theta", "Phi"), cells=None, thetas=THETA, phis=PHI[:-1]):
    cells = cells or (lambda t, p: ma(dipole(t, p) * VOLTS * np.sqrt(0.5)))
    titles = " ".join(f"Abs({name:5})[{unit:6}] Phase({name:5})[deg.]" for name in names)
    head = f"Theta [deg.]  Phi   [deg.]  Abs({quantity:4})[{unit:6}] {titles} Ax.Ratio[dB ]\n{'-' * 40}\n"
    return head + rows(lambda t, p: f"  {t:.3f}  {p:.3f}  1.0  {cells(t, p)}  4.000e+01  ", thetas, phis)


def ffe(kind="Gain", blocks=(("A", 1e9),)):
    titles = '"Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" '
    titles += f'"{kind}(Theta)""{kind}(Phi)""{kind}(Total)"'
    table = rows(
        lambda t, p: (
            f"{t} {p} {ri(dipole(t, p) * 0.37)} 0 0 {20 * np.log10(np.linalg.norm(dipole(t, p))):.8E}"
        )
    )
    return "##File Type: Far field\n** comment\n" + "".join(
        f"\n#Configuration Name: {name}\n#Frequency: {hertz:E}\n#Coordinate System: Spherical\n"
        f"#No. of Theta Samples: 7\n#No. of Phi Samples: 7\n#Result Type: {kind}\n# {titles}\n{table}"
        for name, hertz in blocks
    )


def ffd(heads=("Frequencies 1\nFrequency 1.0e9\n",), volts=VOLTS, step=60):
    thetas, phis = np.arange(0, 181, step / 2), np.arange(-180, 181, step)
    block = "".join(f"{ri(dipole(t, p) * volts)}\n" for t in thetas for p in phis)
    return f"0 180 {len(thetas)}\n-180 180 {len(phis)}\n" + "".join(head + block for head in heads)


def cut(basis=1, text="Field data in cuts", factor=1):
    pair = {1: dipole, 2: lambda t, p: circular(ludwig3(t, p)), 3: ludwig3}[basis]
    return "".join(
        f"{text}\n-180.0 30.0 13 {p:.1f} {basis} 1 2\n"
        + rows(lambda t, p: ri(pair(t, p) * factor), range(-180, 181, 30), [p])
        for p in (0, 60, 120)
    )


def nec(above="", factor=1, phis=PHI):
    def row(t, p):
        sense = "" if t == 90 else "RIGHT"
        return f"{t:8.2f} {p:9.2f} 1.00 -999.99 1.00 0.1000 5.00 {sense} {ma(dipole(t, p) * VOLTS * 0.1 * factor)}"

    head = (
        "NUMERICAL ELECTROMAGNETICS CODE\n FREQUENCY : 1.0000E+03 MHz\n INPUT POWER   =  1.0000E-02 Watts\n"
    )
    head += f" ---- RADIATION PATTERNS ----\n{above}\n THETA PHI MAJOR MINOR TOTAL\n"
    return f"{head}{rows(row, phis=phis)}\n  DATA CARD No:   6 EN   0\n  TOTAL RUN TIME: 0 msec\n"


def nsi():
    head = (
        "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\nNSI2000 V4\nFar-field display setup\n"
        "  Span = 180.0 deg, #pts = 7\n  Span = 360.0 deg, #pts = 7\n"
        "  Coordinate system: Th-Phi; Polarization: L2 Eth-Eph, Auto Tau: Off\n"
        "Beam  Frequency\n----  -----\n1   1.0000000  GHz  Dual-pol\n"
    )
    return head + "".join(
        f"Theta(deg)  Phi(deg)  Amp  Phase  {name}-pol Data starts on next line:\n"
        + rows(
            lambda t, p, n=n: f"{t} {p} {ma(dipole(t, p)[n : n + 1] * (1 if t > 0 else -1), True)}",
            range(-90, 91, 30),
        )
        for n, name in enumerate("PX")
    )


def table():
    head = "frequency_hz,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im\n"
    return head + rows(lambda t, p: f"1000000000 {t} {p} {ri(dipole(t, p))}".replace(" ", ","))


S = np.array([[0.1 + 0.2j, 0.03 - 0.04j], [0.5 + 0.6j, -0.7 + 0.08j]])
HERTZ = np.arange(1, 11) * 1e9
TOUCHSTONE = "! A two-port\n# GHz S RI R 75\n" + "".join(f"{n} {ri(S.T.ravel())}\n" for n in range(1, 11))
TOUCHSTONE_2 = (
    "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 10\n[Reference] 75\n75\n[Network Data]\n"
    + "".join(f"{n} {ma(S.ravel())}\n" for n in range(1, 11))
    + "[End]\n"
)
CITI = (
    "CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 10\n"
    + "".join(
        f"DATA {name} RI\n" for name in ("S[1,1]", "S[1,2]", "S[2,1]", "S[2,2]", "PortZ[1]", "PortZ[2]")
    )
    + "SEG_LIST_BEGIN\nSEG 1000000000 10000000000 10\nSEG_LIST_END\n"
    + "".join("BEGIN\n" + f"{v.real}, {v.imag}\n" * 10 + "END\n" for v in (*S.ravel(), 75 + 0j, 75 + 0j))
)

PATTERNS = {
    "a.ffs": (ffs(), "realised_gain"),
    "cst 1GHz.txt": (cst(), "realised_gain"),
    "a.ffe": (ffe(), "gain"),
    "a.ffd": (ffd(), "realised_gain"),
    "a 1GHz.cut": (cut(), "gain"),
    "a.out": (nec(), "gain"),
    "nsi.txt": (nsi(), "relative"),
    "a.csv": (table(), "realised_gain"),
}
NETWORKS = {"a.s2p": TOUCHSTONE, "a.ts": TOUCHSTONE_2, "a.cti": CITI}
EVERY = {name: text for name, (text, _) in PATTERNS.items()} | NETWORKS


LONG = "Freq (MHz),Theta (deg),Phi (deg),Pol,Gain (dBi),Phase (deg)\n" + "".join(
    rows(
        lambda t, p, n=n, pol=pol: f"1000 {t} {p} {pol} {ma(dipole(t, p)[n : n + 1], True)}".replace(" ", ",")
    )
    for n, pol in enumerate("HV")
)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([float(c) if c[-1:].isdigit() else c or None for c in line.split(",")])
    book.save(saved)
    return saved.getvalue()
