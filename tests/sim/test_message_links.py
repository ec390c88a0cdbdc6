import socket
from contextlib import suppress

import pytest
import pyvisa

import labctl
from labctl.testing.analysers import AnalyserRig


@pytest.mark.parametrize("link", ["vxi-11", "hislip"])
def test_another_program_reads_a_served_analyser_through_pyvisa(link):
    with labctl.serve_twins("default", antenna="single-port", link=link) as addresses:
        assert addresses["vna"].endswith("::INSTR")
        with pyvisa.ResourceManager("@py").open_resource(addresses["vna"], write_termination="") as analyser:
            assert "TWIN" in analyser.query("*IDN?")
            analyser.write("FORM REAL,64;:FORM:BORD SWAP;:SENS1:FREQ:STAR 1e9;STOP 2e9;:SENS1:SWE:POIN 3")
            assert analyser.query_binary_values("SENS1:X?", "d") == [1e9, 1.5e9, 2e9]
            analyser.timeout = 50
            with pytest.raises(pyvisa.VisaIOError, match="Timeout"):
                analyser.query("NOTHING?")


@pytest.mark.parametrize("link", ["vxi-11", "hislip"])
@pytest.mark.parametrize("junk", [b"*IDN?;*IDN?;*IDN?;*IDN?\n", b"\x80\0\0\4abcd" + bytes(16)])
def test_a_client_with_the_wrong_protocol_is_dropped_and_the_next_is_served(link, junk):
    rig = AnalyserRig("keysight-ena", variants={"link": link}, real_time=True)
    port = int(rig.vna.address.split(",")[1].split(":")[0])
    with rig.open() as analyser, socket.create_connection(("127.0.0.1", port), 10) as stranger:
        stranger.sendall(junk)
        with suppress(ConnectionError):
            assert stranger.recv(100) == b""
        assert analyser.inspect().ports == 4
