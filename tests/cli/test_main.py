import subprocess
import sys

import pytest
import typer

from labctl.cli.main import app

COMMANDS = list(typer.main.get_command(app).commands)
HELP = """
import sys
from labctl.cli.main import main
for name in sys.argv[1:]:
    sys.argv = ["labctl", name, "--help"]
    main()
print(sorted({"numpy", "pydantic", "rich", "xarray"} & set(sys.modules)))
"""


def test_every_commands_help_has_an_example_and_loads_no_heavy_library():
    text = subprocess.run([sys.executable, "-c", HELP, *COMMANDS], capture_output=True, text=True).stdout
    assert [
        name for name in COMMANDS if f"labctl {name}" not in text.split(f"Usage: labctl {name} ")[1]
    ] == []
    assert text.count("Example") == len(COMMANDS)
    assert text.endswith("[]\n")


@pytest.mark.parametrize("arguments", [["fly"], ["run"], ["plan", "quad-mode", "--fast"]])
def test_wrong_words_give_status_2(cli, arguments):
    assert cli(*arguments).returncode == 2


def test_a_run_claims_its_folder_before_it_loads_any_heavy_library(tmp_path):
    watch = """
import os, sys
from pathlib import Path
from labctl.cli.main import main
def look(event, what):
    if event == "import" and what[0] == "numpy":
        os._exit(10 + Path("r/order.json").exists())
sys.addaudithook(look)
sys.argv = ["labctl", "run", "quad-mode", "--out", "r"]
main()
"""
    assert subprocess.run([sys.executable, "-c", watch], cwd=tmp_path).returncode == 11
