import pytest

from labctl import InputError
from labctl.files import decode, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(f"Höhe 5°{end}1\u00a02{end}\x1a".encode(encoding), "a") == "Höhe 5°\n1 2\n"


@pytest.mark.parametrize("data", [b"1 2 3\n" * 99 + b"\0" * 64, "1 2 3".encode("utf-16")[:-1]])
def test_a_zero_filled_or_halved_ending_is_refused(data):
    with pytest.raises(InputError, match="damaged"):
        decode(data, "a")


def test_what_is_not_a_readable_file_is_named(tmp_path):
    (tmp_path / "big").write_text("1234")
    for name, message in (("big", "limit of 3"), ("", "folder"), ("absent", "Check the name")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, limit=3)
