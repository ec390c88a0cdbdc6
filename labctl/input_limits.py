"""Size limits on input. Each is far above real use, and larger input is refused before it is processed."""

from labctl.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_WORKBOOK_BYTES = 256 * 1024**2
"""The maximum uncompressed size of an xlsx workbook."""
MAX_FILES = 1_000_000
MAX_PORTS = 1024
# A run needs a cabling set-up for every few pairs of ports, so it takes far fewer than a solver's file may hold.
MAX_MEASURED_PORTS = 64
MAX_COLUMNS = 50_000
MAX_TITLE_LINES = 500
MAX_VALUES = 200_000_000
"""Complex values in one imported array: 3.2 GB."""

MAX_YAML_BYTES = 1024**2
MAX_YAML_DEPTH = 32
MAX_YAML_ALIASES = 1000
MAX_YAML_VALUES = 100_000
"""The maximum number of values in a YAML file, with every alias expanded."""


def check_ports(ports: int, where: object) -> None:
    """Raise InputError if the number of ports is outside 1 to ``MAX_PORTS``."""
    if not 1 <= ports <= MAX_PORTS:
        raise InputError(f"{where}: {ports} ports are outside the limit of 1 to {MAX_PORTS}. Check the file.")


def check_values(count: int, where: object) -> None:
    """Raise InputError if ``count`` complex values exceed ``MAX_VALUES``. Call it before allocating them."""
    if count > MAX_VALUES:
        raise InputError(
            f"{where}: the data would fill {count:,} values, past the limit of {MAX_VALUES:,}. "
            "Import fewer frequencies at once, or put scattered angles on a grid with --step."
        )
