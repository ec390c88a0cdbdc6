import io
import os
import select
import sys
from types import SimpleNamespace

import pytest

from labctl.bench.operator import Request
from labctl.cli import terminal

REQUEST = Request("Connect cable 1 to port 2.")


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_an_enter_typed_before_the_prompt_does_not_confirm_it(monkeypatch):
    keyboard_end, program_end = os.openpty()
    with os.fdopen(keyboard_end, "wb", buffering=0) as keyboard, os.fdopen(program_end) as stdin:
        keyboard.write(b"\n")
        assert select.select([stdin], [], [], 10)[0]
        lines = []

        def readline():
            keyboard.write(b"done\n")
            lines.append(stdin.readline())
            return lines[-1]

        monkeypatch.setattr(
            sys, "stdin", SimpleNamespace(isatty=stdin.isatty, fileno=stdin.fileno, readline=readline)
        )
        terminal.Terminal().ask(REQUEST)
    assert lines == ["done\n"]


def test_on_windows_keys_typed_before_the_prompt_are_discarded(monkeypatch):
    typed = list("y\r")

    def readline():
        assert not typed
        return "\n"

    console = SimpleNamespace(isatty=lambda: True, readline=readline)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(kbhit=lambda: bool(typed), getwch=typed.pop))
    monkeypatch.setattr(terminal, "sys", SimpleNamespace(platform="win32", stdin=console))
    terminal.Terminal().ask(REQUEST)
    assert not typed


def test_piped_answers_are_kept_and_only_consent_ends_the_prompt(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("wait\nyes\nfor the next prompt\n"))
    terminal.Terminal().ask(REQUEST)
    assert sys.stdin.read() == "for the next prompt\n"


def test_a_question_mark_shows_the_whole_set_up_and_goes_on_waiting(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("?\n\n"))
    terminal.Terminal().ask(Request("Move load 1.", whole_setup="Mount the patch."))
    before, _, after = capsys.readouterr().err.partition("? for the whole set-up")
    assert ("Mount" in before, "Mount the patch." in after, sys.stdin.read()) == (False, True, "")
