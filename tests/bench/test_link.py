from contextlib import contextmanager

import pytest

from labctl.bench.connection import make_link
from labctl.bench.link import Framing
from labctl.bench.station import Instrument
from labctl.errors import LinkError, LinkTimeout
from labctl.sim.hosting import Host
from labctl.sim.twin import Faults, TwinContext

BLOCK = bytes(range(256)) * 500


class Parrot:
    """Repeats each line. 'slow' is answered after five seconds, and holds up what follows."""

    def __init__(self, scheduler, serial, end):
        self.scheduler, self.serial, self.end, self.free = scheduler, serial, end, 0.0

    def delay(self, size):
        return 0.001

    def connect(self, line):
        self.free = 0.0

    def receive(self, line, data):
        for word in data.split():
            reply = BLOCK if word == b"block" else word
            self.free = max(self.free, self.scheduler.now()) + (5 if word == b"slow" else 0)
            self.scheduler.at(self.free, lambda reply=reply: line.send(reply + self.end))


@contextmanager
def parrot(serial=False, end=b"\n", real_time=False, **rates):
    host = Host(real_time=real_time)
    address = host.add(Parrot(host.scheduler, serial, end), TwinContext(host.scheduler, faults=Faults(rates)))
    link = make_link("vna", Instrument(driver="parrot", address=address), Framing(read_ends=b"\r\n"), host)

    def synchronise():
        link.write("marker")
        while link.read_line() != "marker":
            pass

    link.synchronise = synchronise
    with host:
        yield link
        link.close()


@pytest.mark.parametrize("serial", [False, True])
def test_a_reply_that_arrives_after_its_timeout_never_answers_the_next_query(serial):
    with parrot(serial) as link:
        with pytest.raises(LinkTimeout, match="'slow'"):
            link.query("slow")
        assert link.query("next") == "next"


@pytest.mark.parametrize("end", [b"\n", b"\r", b"\r\n"])
def test_replies_may_end_in_any_of_the_dialects_terminators(end):
    with parrot(end=end) as link:
        assert [link.query(word) for word in "abc"] == ["a", "b", "c"]


@pytest.mark.parametrize("real_time", [False, True])
def test_a_large_block_full_of_line_feeds_arrives_whole(real_time):
    with parrot(real_time=real_time) as link:
        link.write("block")
        assert link.read_exactly(len(BLOCK)) == BLOCK
        assert link.query("next") == "next"


def test_a_confirmed_answer_is_right_on_a_link_with_every_fault():
    with parrot(late=0.02, split=0.1, truncated=0.02, garbled=0.05, dropped=0.02) as link:
        answers = [link.confirmed(lambda n=n: link.query(str(n))) for n in range(1000, 1200)]
    assert answers == [str(n) for n in range(1000, 1200)]


def test_a_link_that_always_drops_gives_up_and_names_the_instrument():
    with parrot(dropped=1) as link, pytest.raises(LinkError, match=r"vna \(parrot\) at TCPIP0::127.0.0.1"):
        link.retry(lambda: link.query("a"))


def test_text_cannot_become_a_second_command():
    with parrot() as link, pytest.raises(ValueError, match="one line"):
        link.write("name\n*RST")
