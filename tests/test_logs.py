from labctl.logs import get_logger


def test_a_stray_byte_in_a_file_name_reaches_handlers_as_valid_text(caplog):
    get_logger("labctl.example").info("Read %s, 100 %% of it.", "antenne_\udce9.s1p")
    assert caplog.messages == ["Read antenne_\\udce9.s1p, 100 % of it."]
