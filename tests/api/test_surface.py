import inspect
import re
import subprocess
import sys
import typing

import pytest

import labctl

NAMES = [name for name in labctl.__all__ if name != "__version__"]


@pytest.mark.parametrize("name", NAMES)
def test_type_hints_resolve_and_functions_list_their_arguments(name):
    public = getattr(labctl, name)
    hints = typing.get_type_hints(public)
    if inspect.isfunction(public):
        arguments = list(inspect.signature(public).parameters)
        assert set(hints) == {*arguments, "return"}
        assert hints["return"] is not typing.Any
        doc = inspect.getdoc(public)
        section = re.split(r"\n\w+\n-{3,}\n", doc.partition("Parameters\n----------\n")[2])[0]
        listed = re.findall(r"^\**(\w+(?:, \w+)*) : \S", section, re.MULTILINE)
        assert sorted(", ".join(listed).split(", ")) == sorted(arguments)
        assert hints["return"] is type(None) or re.search(r"\n(Returns|Yields)\n-+\n", doc)


def test_importing_labctl_loads_no_numerical_library():
    code = "import sys, labctl; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
