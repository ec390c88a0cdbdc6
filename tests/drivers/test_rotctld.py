"""The rotctld driver against Hamlib's own program, with its dummy rotator."""

import shutil
import socket
import subprocess
import time

import pytest

from labctl.bench.connection import Laboratory
from labctl.bench.motion.controllers import open_mount
from labctl.bench.station import Station
from labctl.errors import MotionError

pytestmark = pytest.mark.skipif(not shutil.which("rotctld"), reason="Hamlib's rotctld is not installed")


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        number = spare.getsockname()[1]
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(number)]) as daemon:
        try:
            for _ in range(100):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", number)) == 0:
                        break
                time.sleep(0.05)
            yield number
        finally:
            daemon.kill()


def plain_position(port):
    with socket.create_connection(("127.0.0.1", port), timeout=5) as client, client.makefile() as replies:
        client.sendall(b"p\n")
        return [float(replies.readline()) for _ in range(2)]


def test_it_moves_stops_and_keeps_to_the_limits_of_the_real_rotctld(port):
    motion = {"speed": 6, "ramp": 0, "settle": 0}
    station = Station(
        distance=3,
        vna={"driver": "none"},
        geometry="elevation-over-azimuth",
        controllers={
            "positioner": {"driver": "rotctld", "address": f"TCPIP0::127.0.0.1::{port}::SOCKET"},
            "operator": {"driver": "manual"},
        },
        axes={
            "azimuth": {"channel": "az", "limits": (-170, 170), "sign": -1, **motion},
            "elevation": {"channel": "el", "limits": (0, 180), **motion},
            "probe": {"controller": "operator", "limits": (0, 90)},
        },
    )
    with open_mount(station, Laboratory(), operator=None) as mount:
        assert "Dummy rotator" in mount.identities["positioner"]
        assert mount.move_to({"azimuth": 2.25, "elevation": 1}) == {
            "azimuth": 2.25,
            "elevation": 1,
            "probe": 0,
        }
        mount.move_to({"elevation": 3})
        assert plain_position(port) == [-2.25, 3]
        with pytest.raises(MotionError, match=r"own limits of 0° to 90°.*Every axis has stopped"):
            mount.move_to({"elevation": 120})
    assert plain_position(port) == [-2.25, 3]

    def interrupt(seconds):
        if seconds > 0.9:
            time.sleep(0.3)
            raise KeyboardInterrupt
        time.sleep(max(seconds, 0))

    laboratory = Laboratory()
    laboratory.clock.sleep = interrupt
    with pytest.raises(KeyboardInterrupt), open_mount(station, laboratory, operator=None) as mount:
        mount.move_to({"azimuth": -170})
    stopped_at = plain_position(port)
    time.sleep(0.1)
    assert plain_position(port) == stopped_at
    assert -2 < stopped_at[0] < 30
