"""Large pattern files, imported by labctl, against numpy.loadtxt on a file of just their numbers.

The import also decodes, hashes and recognises the file, and builds the data set. Each figure is the
best of three, from the disk cache. Name formats on the command line to run only those.
"""

import io
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

import labctl

THETA = np.linspace(0, 180, 361)


def rows(fmt, *columns):
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), fmt=fmt)
    return text.getvalue()


def ffs(theta, phi, values, cuts):
    numbers = rows("%8.3f %8.3f" + " % .8e" * 4, phi, theta, values)
    head = "// CST Farfield Source File\n3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n.4\n.4\n.5\n1e9\n"
    return f"{head}{cuts} {len(THETA)}\n{numbers}", numbers


def cst(theta, phi, values, cuts):
    numbers = rows("%8.3f %15.3f" + " %20.3e %19.3f" * 3, theta, phi, values[:, 0], abs(values), values[:, 0])
    titles = "Abs(Dir.)[dBi] Abs(Theta)[dBi] Phase(Theta)[deg.] Abs(Phi)[dBi] Phase(Phi)[deg.] Ax.Ratio[dB]"
    return f"Theta [deg.] Phi [deg.] {titles}\n------\n{numbers}", numbers


def ffe(theta, phi, values, cuts):
    numbers = rows("%19.8E" * 9, theta, phi, values, values[:, :3])
    titles = "Theta Phi Re(Etheta) Im(Etheta) Re(Ephi) Im(Ephi) Gain(Theta) Gain(Phi) Gain(Total)"
    head = (
        f"##File Type: Far field\n#Frequency: 1E9\n#No. of Theta Samples: {len(THETA)}\n"
        f"#No. of Phi Samples: {cuts}\n#Result Type: Gain\n# " + " ".join(f'"{t}"' for t in titles.split())
    )
    return f"{head}\n{numbers}", numbers


def ffd(theta, phi, values, cuts):
    numbers = rows("%.15e", values)
    return f"0 180 {len(THETA)}\n0 {phi[-1]} {cuts}\nFrequencies 1\nFrequency 1e9\n{numbers}", numbers


def cut(theta, phi, values, cuts):
    blocks = [rows("%18.10E" * 4, block) for block in np.split(values, cuts)]
    heads = [f"Field data in cuts\n0 0.5 {len(THETA)} {angle} 1 1 2\n" for angle in np.unique(phi)]
    return "".join(head + block for head, block in zip(heads, blocks, strict=True)), "".join(blocks)


def nec(theta, phi, values, cuts):
    fmt = "%8.2f %9.2f %9.2f %8.2f %8.2f %11.4f %9.2f LINEAR %11.4E %9.2f %11.4E %9.2f"
    table = rows(fmt, theta, phi, values[:, :3], 0 * theta, theta, abs(values))
    head = "NUMERICAL ELECTROMAGNETICS CODE\nFREQUENCY : 1.0E+03 MHz\nINPUT POWER = 1.0E-02 Watts\n"
    return f"{head}--- RADIATION PATTERNS ---\n{table}\nTOTAL RUN TIME: 0 msec\n", table.replace("LINEAR", "")


def nsi(theta, phi, values, cuts):
    blocks = [rows("%9.3f %9.3f %9.3f %9.3f", theta, phi, pair * 20) for pair in np.hsplit(values, 2)]
    head = f"Far-field display setup\n#pts = {len(THETA)}\n#pts = {cuts}\nPolarization: L2 Eth-Eph\n"
    titles = "Theta(deg) Phi(deg) Amp Phase {}-pol Data starts on next line:\n"
    return head + titles.format("P") + blocks[0] + titles.format("X") + blocks[1], "".join(blocks)


def csv(theta, phi, values, cuts):
    numbers = rows("%d,%g,%g" + ",%.8e" * 4, 1e9 + 0 * theta, theta, phi, values)
    titles = "frequency_hz,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im"
    return f"{titles}\n{numbers}", numbers.replace(",", " ")


def measure(form, cuts):
    theta, phi = np.tile(THETA, cuts), np.repeat(np.arange(cuts) * (360 / cuts), len(THETA))
    texts = form(theta, phi, np.random.default_rng(0).normal(size=(len(theta), 4)), cuts)
    with tempfile.TemporaryDirectory() as name:
        pattern, numbers = Path(name, "pattern"), Path(name, "numbers")
        for path, text in zip((pattern, numbers), texts, strict=True):
            path.write_text(text, encoding="ascii")
        jobs = (lambda: labctl.import_files(pattern, frequency="1 GHz"), lambda: np.loadtxt(numbers))
        return np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(3)], axis=0)


if __name__ == "__main__":
    print(f"format  labctl  loadtxt  ratio  growth from a tenth ({len(THETA) * 1440:,} directions)")
    for form in (ffs, cst, ffe, ffd, cut, nec, nsi, csv):
        if form.__name__ in sys.argv[1:] or not sys.argv[1:]:
            (small, _), (ours, theirs) = measure(form, 144), measure(form, 1440)
            print(f"{form.__name__:6} {ours:5.2f} s {theirs:6.2f} s {ours / theirs:6.2f} {ours / small:7.1f}")
