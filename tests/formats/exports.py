"""Small files in the forms that other programs export. Every value is invented."""

GRID = [(theta, phi) for phi in (0, 90, 180, 270) for theta in (0, 90, 180)]


def level(theta, phi):
    """A pattern in dB that differs in every direction off the poles."""
    return 5 - theta / 10 - (phi / 100 if 0 < theta < 180 else 0)


def lines(make, places=GRID):
    return "".join(f"{make(*place)}\n" for place in places)


def emquest_section(name, unit, value):
    rows = lines(
        lambda p: f",,{p}," + ",".join(f"{value(t, p):.2f}" for t in (0, 90, 180)),
        [(0,), (90,), (180,), (270,)],
    )
    block = "Theta Angle  (?),0,90,180\n,,Phi Angle  (?)" + f",{unit}" * 3 + f"\n{rows}"
    return f"Format,,\n{name},Frequency  (MHz),,\n,1000,{block},,,\n,2000,{block}"


def cst_block(length, values):
    return (
        f'#Parameters = {{h=1.6; L={length}}}\n#"Frequency / GHz"\t"S1,1 ({length // 10}) [Magnitude]"\n#{"-" * 30}\n'
        + lines(lambda f, v: f"{f}.000\t{v:.3f}", zip((1, 2), values, strict=True))
    )


def nsma_cut(plane, polarisation, levels):
    rows = lines(lambda angle, db: f"{angle},{db:.2f},", zip((-90, 0, 90, 180), levels, strict=True))
    return f"PATCUT:,{plane}\nPOLARI:,{polarisation}\nNUPOIN:,4\nFSTLST:,-90,180\n{rows}"


# Each has level(θ, φ) as its total at 1 GHz.
PATTERNS = {
    "hfss.csv": '"w [mm]","Freq [GHz]","Phi [deg]","Theta [deg]","GainTotal []","AxialRatioValue []"\n'
    + lines(lambda t, p: f"2,1,{p},{t},{10 ** (level(t, p) / 10):.8f},{t + 1}.5"),
    "satimo.txt": "3\nFrequency\tPhi\tTheta\tE(Phi). Real part\tE(Phi). Imaginary part\t"
    "E(Theta). Real part\tE(Theta). Imaginary part\tGain . dB\n"
    + lines(
        lambda t, p: (
            f"1000000000\t{p / 57.29578:.5f}\t{t / 57.29578:.5f}\t0\t0\t0\t"
            f"{7 * 10 ** (level(t, p) / 20):.6f}\t{level(t, p):.3f}"
        )
    ),
    "emquest.csv": "Test of a patch\n"
    + emquest_section("Theta Log Magnitude", "Response  (dB)", level)
    + emquest_section("Theta Phase", "Response  (deg)", lambda t, p: 40),
    "wtl_VPol.txt": "Axis1 Start Angle: 0 Deg\nAxis1 Stop Angle: 270 Deg\nAxis1 Increment: 90 Deg\n"
    "Axis2 Start Angle: 0 Deg\nAxis2 Stop Angle: 180 Deg\nAxis2 Increment: 90 Deg\n"
    "Cal Std Antenna Peak Gain Factor = 3.00 dB\nTest Frequency = 1000 MHz\nTHETA\t  PHI\t  Mag\t Phase\n-----\n"
    + lines(lambda t, p: f"{t}\t{p}\t{level(t, p):.2f}\t10.00"),
    "a 1GHz.uan": "begin_<parameters>\nphi_min 0\nphi_max 270\nphi_inc 90\ntheta_min 0\ntheta_max 180\ntheta_inc 90\n"
    "complex\nmag_phase\nmagnitude linear\nphase radians\nend_<parameters>\n"
    + lines(lambda t, p: f"{t} {p} {10 ** (level(t, p) / 10):.8f} 0 1.5708 0.0000"),
    "a.grd": "Field data in grid\nFREQUENCIES [MHz]:\n 0.1E+04\n++++\n1\n1 3 2 7\n0 0\n0 0 270 180\n4 3 0\n"
    + lines(lambda t, p: f"{10 ** (level(t, p) / 20):.8f} 0.0000 0.0000 0.0000", sorted(GRID)),
    "chamber.mdf": lines(
        lambda t, p: (
            f'VAR theta = {t}\nVAR phi = {p}\nVAR name = "at {t} {p}"\nBEGIN ACDATA\n%F n21x n21y\n'
            f"# GHz S DB R 50\n1 {level(t, p):.2f} 0\nEND"
        )
    ),
}
# Each has a reflection of −20 dB at 1 GHz and −6.0206 dB at 2 GHz.
REFLECTIONS = {
    "hfss_s.csv": "Freq [MHz],re(St(p_T1,p_T1)) [],im(St(p_T1,p_T1)) []\n1000,0.06,0.08\n2000,0.00,0.50\n",
    "hfss_z.csv": '"Freq [GHz]","re(Z(1,1)) [kOhm]","im(Z(1,1)) [ohm]"\n1,0.06111111,0\n2,0.15,0\n',
    "hfss_vswr.csv": '"Freq [GHz]","VSWR(1) []"\n1,1.2222222\n2,3.0000000\n',
    "cst.txt": cst_block(10, (0.1, 0.5)),
    "cst_old.txt": f"   Frequency / MHz     S1,1/abs,linear\n{'-' * 30}\n  1000   0.1\n  2000   0.5\n\n"
    f"   Frequency / MHz     S1,1/arg,degrees\n{'-' * 30}\n  1000   2\n  2000   3\n",
    "pna.csv": "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11 Lin Mag(U)\n1000000000,0.1\n2000000000,0.5\nEND\n"
    "BEGIN CH2_DATA\nFreq(Hz),S11(DEG)\n1000000000,10\n2000000000,20\nEND\n",
    "fieldfox.csv": "! FILETYPE CSV\n! DATA Freq,S11\n! FREQ UNIT Hz\n! XDATA UNIT Real\n! YDATA UNIT Imaginary\n"
    "BEGIN\n1000000000,0.06,0.08\n2000000000,0,0.5\nEND\n",
    "znb.csv": "# Version 1.00\n#\nfreq[Hz];mag:Trc1_S11;ang:Trc1_S11;\n1.0E+009;0.1;1;\n2.0E+009;0.5;2;\n",
    "vnaj.csv": "Frequency(Hz),Return Loss(dB),Phase(deg),Rs,SWR,Xs,|Z|,Theta\n"
    "1000000000,-20.0000,0,61.1,1.22,0,61.1,1.0\n2000000000,-6.0206,0,150,3,0,150,2.0\n",
    "ads.mdf": "VAR w(real) = 2\nBEGIN SP\n% freq(real) S[1,1](complex)\n1e9 0.06\n 0.08\n2e9 0\n 0.5\nEND\n",
    "loss.csv": "Frequency (GHz),Return loss (dB),VSWR\n1,20.0000,1.22\n2,6.0206,3.00\n",
}
# Each has 10 dBi ahead, 7 dBi at φ = 90°, −10 dBi at the zenith and −20 dBi at the nadir.
PLANNING = {
    "a.msi": "NAME\tpanel\nFREQUENCY\t1000\nGAIN\t7.85\nHORIZONTAL\t4\n0\t0.00\n90\t3.00\n180\t25.00\n270\t4.00\n"
    "VERTICAL\t4\n0\t0.00\n90\t30.00\n180\t25.00\n270\t20.00\n",
    "a.adf": "REVNUM:,TIA/EIA-804-B\nGUNITS:,DBD/DBR\nMDGAIN:,7.85\nPATFRE:,1000\nNUMCUT:,2\n"
    + nsma_cut("AZ", "H/H", (-4, 0, -3, -25))
    + nsma_cut("EL", "H/H", (-30, 0, -20, -25))
    + "ENDFIL:,EOF\n",
}
EXPORTS = PATTERNS | REFLECTIONS | PLANNING
