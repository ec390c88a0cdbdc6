from contextlib import contextmanager

import numpy as np
import pytest

from labctl.bench.connection import make_link
from labctl.bench.link import Framing
from labctl.errors import LinkTimeout
from labctl.testing.analysers import AnalyserRig


@contextmanager
def talking_to(driver, **settings):
    rig = AnalyserRig(driver, **settings)
    link = make_link("vna", rig.vna, Framing(), rig.host)
    with rig.host:
        yield rig, link
        link.close()


@pytest.mark.parametrize(
    ("driver", "command", "code"),
    [
        ("keysight-pna", "SENS1:FREQ:STA 1e9", -113),
        ("keysight-pna", "SENS2:FREQ:STAR 1e9", -114),
        ("keysight-pna", "SENS1:FREQ:STAR", -109),
        ("keysight-pna", "SENS1:FREQ:STAR fast", -104),
        ("keysight-pna", "SENS1:FREQ:STAR 99 GHz", -222),
        ("keysight-pna", "SENS1:FREQ:STAR 1e9;SENS1:FREQ:STOP 2e9", -113),
        ("keysight-pna", "CALC1:PAR:DEF:EXT 'CH1_S11_1','S21'", 104),
        ("keysight-pna", "SENS1:SEGM:DEL:ALL;:SENS1:SWE:TYPE SEGM", -221),
        ("keysight-pna", "SENSE:FREQUENCY:START 1 GHz;stop 2e9", 0),
        ("rohde-schwarz", "INIT1", -213),
        ("keysight-ena", "TRIG:SING", -211),
        ("keysight-ena", "FORM:DATA REAL,64", -108),
    ],
)
def test_a_bad_command_goes_to_the_error_queue(driver, command, code):
    with talking_to(driver) as (_, link):
        link.write(command)
        assert int(link.query("SYST:ERR?").split(",")[0]) == code


def test_a_failed_query_has_no_reply():
    with talking_to("keysight-pna") as (_, link), pytest.raises(LinkTimeout):
        link.query("SENS1:NOTHING?")


@pytest.mark.parametrize("command", ["*RST", "SENS1:SWE:TYPE SEGM"])
def test_a_pna_loses_its_correction_to_a_preset_or_a_new_sweep_type(command):
    with talking_to("keysight-pna") as (_, link):
        assert (
            link.query(f"SENS1:CORR?;{command if command[0] == '*' else ':' + command};:SENS1:CORR?") == "1;0"
        )


def test_data_read_before_the_sweep_ends_are_the_old_data():
    with talking_to("keysight-pna") as (rig, link):
        link.query("SENS1:SWE:POIN 1;MODE SING;*OPC?")
        old = link.query("CALC1:DATA? SDATA")
        rig.device.gain = 0.5
        assert link.query("SENS1:SWE:MODE SING;:CALC1:DATA? SDATA") == old
        assert link.query("*WAI;:CALC1:DATA? SDATA") != old


@pytest.mark.parametrize(("order", "second"), [("file", (1, 0)), ("rows", (0, 1))])
def test_a_pnas_two_port_matrix_comes_in_either_order(order, second):
    with talking_to("keysight-pna", variants={"two_port_order": order}) as (rig, link):
        link.write("SENS1:SWE:POIN 1;:MMEM:STOR:TRAC:FORM:SNP RI")
        numbers = np.array(link.query("CALC1:DATA:SNP:PORT? '1,2'").split(","), float)
    assert complex(*numbers[3:5]) == pytest.approx(rig.device.matrix(numbers[:1])[0][second], abs=1e-3)


@pytest.mark.parametrize(
    ("power_dbm", "if_bandwidth", "averages", "noise_db"),
    [(0, 10, 1, -115), (-20, 10, 1, -95), (0, 10e3, 1, -85), (0, 10e3, 10, -95)],
)
def test_noise_follows_power_bandwidth_and_averaging(power_dbm, if_bandwidth, averages, noise_db):
    rig = AnalyserRig("keysight-pna")
    frequencies = np.linspace(1e9, 2e9, 401).tolist()
    sweep = rig.pattern(*frequencies, power_dbm=power_dbm, if_bandwidth=if_bandwidth, averages=averages)
    with rig.open() as analyser:
        analyser.configure(sweep)
        noise = rig.error(sweep, analyser.measure())
    assert 10 * np.log10(np.mean(abs(noise) ** 2)) == pytest.approx(noise_db, abs=0.5)


def test_a_full_calibration_sweeps_every_port_for_any_one_parameter():
    with talking_to("keysight-pna") as (rig, link):
        link.query("SENS1:SWE:POIN 100;:SENS1:BWID 1000;*OPC?")
        began = rig.clock.now()
        link.query("SENS1:SWE:MODE SING;*OPC?")
    assert 0.0056 <= rig.clock.now() - began - 4 * 100 * (1.1e-3 + 20e-6) <= 0.0101
