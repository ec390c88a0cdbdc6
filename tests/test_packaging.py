import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]


def test_a_wheel_would_hold_every_source_and_data_file():
    shipped = set()
    for package in SETUP["packages"]:
        folder = ROOT / SETUP["package-dir"].get(package, package.replace(".", "/"))
        shipped |= {
            path for pattern in ["*.py", *SETUP["package-data"]["*"]] for path in folder.glob(pattern)
        }
    present = {
        path for top in SETUP["package-dir"].values() for path in (ROOT / top).rglob("*") if path.is_file()
    }
    assert {path for path in present - shipped if "__pycache__" not in path.parts} == set()
