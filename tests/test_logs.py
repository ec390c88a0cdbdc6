import logging

from labctl.logs import get_logger, log_to_file


def test_a_stray_byte_in_a_file_name_reaches_handlers_as_valid_text(caplog):
    get_logger("labctl.example").warning("Read %s, 100 %% of it.", "antenne_\udce9.s1p")
    assert caplog.messages == ["Read antenne_\\udce9.s1p, 100 % of it."]


def test_the_hosts_level_holds_while_a_runs_file_gets_every_record(tmp_path, caplog):
    log = get_logger("labctl.example")
    with log_to_file(tmp_path / "run.log"):
        log.debug("A move.")
        log.info("Block %d.", 1)
        log.warning("An overload.")
    assert logging.getLogger("labctl").level == logging.NOTSET
    assert [(record.getMessage(), record.filename) for record in caplog.records] == [
        ("An overload.", "test_logs.py")
    ]
    lines = (tmp_path / "run.log").read_text().splitlines()
    assert [line.split(" ", 2)[2] for line in lines] == [
        "INFO labctl.example: Block 1.",
        "WARNING labctl.example: An overload.",
    ]
