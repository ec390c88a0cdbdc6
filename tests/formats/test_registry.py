"""The table of formats names its functions as text, so only a test shows that they exist."""

import pkgutil
import typing

import pytest
import skrf

import labctl
from labctl.formats.registry import FORMATS


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: entry.name)
def test_every_named_function_exists(entry):
    names = [name for name in (entry.detect, entry.read, entry.write, entry.write_files) if name]
    assert names
    assert all(callable(pkgutil.resolve_name(f"labctl.formats{name}")) for name in names)


def test_to_network_is_annotated_with_the_scikit_rf_class():
    assert typing.get_type_hints(labctl.to_network)["return"] is skrf.Network
