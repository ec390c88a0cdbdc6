from unittest.mock import Mock, call

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from labctl.bench.transport import open_transport
from labctl.errors import LinkError

GPIB, VXI_11, HISLIP = (
    "GPIB0::16::INSTR",
    "TCPIP0::127.0.0.1::inst0::INSTR",
    "TCPIP0::127.0.0.1::hislip0::INSTR",
)


@pytest.fixture
def manager(monkeypatch):
    """A mock resource manager, so that no address is ever opened."""
    factory = Mock()
    monkeypatch.setattr(pyvisa, "ResourceManager", factory)
    return factory.return_value


@pytest.mark.parametrize("address", [GPIB, VXI_11, HISLIP])
def test_a_message_based_link_is_cleared_before_the_first_command(manager, address):
    open_transport(address, 9600, "@ivi").write(b"*IDN?\n")
    pyvisa.ResourceManager.assert_called_once_with("@ivi")
    assert manager.open_resource.call_args.args == (address,)
    assert manager.open_resource.return_value.method_calls == [call.clear(), call.write_raw(b"*IDN?\n")]


@pytest.mark.parametrize(
    "refusal", [pyvisa.VisaIOError(StatusCode.error_nonsupported_operation), NotImplementedError()]
)
def test_an_instrument_without_device_clear_still_opens_and_may_end_replies_with_eoi(manager, refusal):
    resource = manager.open_resource.return_value
    resource.clear.side_effect = refusal
    resource.read_bytes.return_value = b"12.5"
    assert open_transport(GPIB, 9600).read(b"\n", 100, 1.0) == b"12.5\n"


def test_a_connection_lost_during_device_clear_is_a_link_error(manager):
    manager.open_resource.return_value.clear.side_effect = ConnectionResetError("reset by peer")
    with pytest.raises(LinkError, match=r"reset by peer\. Check the address and the cable"):
        open_transport(VXI_11, 9600)


def test_a_missing_gpib_library_is_named_with_its_cure(manager):
    manager.open_resource.side_effect = ValueError("Please install linux-gpib to use this resource type.")
    with pytest.raises(LinkError, match="install the maker's VISA"):
        open_transport(GPIB, 9600)
