"""Running the examples on a page of the manual, for the tests and for the manual's pictures."""

import os
import re
import subprocess
import sys
from pathlib import Path


def blocks(page: Path) -> list[tuple[str, str]]:
    """Return the language and the text of each example. Blocks marked ``bash`` or ``text`` are not run."""
    return re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_examples(page: Path, folder: Path) -> None:
    """Run a page's examples in order. A block that begins with a file's name is saved as that file."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path, "MPLBACKEND": "agg"}, "timeout": 240}
    script = ""

    def run(*command: str) -> None:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
        if done.returncode:
            raise RuntimeError(f"{page.name}: this example failed.\n{command[-1]}\n{done.stderr}")

    for language, text in [*blocks(page), ("sh", "")]:
        if named := re.match(r"# ([\w-]+\.\w+)\n", text):
            (folder / named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            script += text
        elif language == "sh":
            if script:
                run(sys.executable, "-c", script)
            script = ""
            run("sh", "-ec", text)
