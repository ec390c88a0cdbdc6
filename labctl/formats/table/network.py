"""S-parameters in a table: a frequency column, and a pair of columns for each entry."""

import numpy as np

from labctl.formats.common.network import SavedNetwork, ascending
from labctl.formats.table.columns import Sheet
from labctl.formats.table.headers import ANGLES
from labctl.input_limits import check_ports


def table_network(sheet: Sheet) -> SavedNetwork | None:
    """Return the table's S-matrix, or None if it holds a pattern or a transmission sweep."""
    traces = {trace.meaning.entry: trace for trace in sheet.traces if trace.meaning.entry}
    if "frequency" not in sheet.axes or set(ANGLES) & set(sheet.axes) or all(i != j for i, j in traces):
        return None
    source, notes = sheet.table.source, list(sheet.notes)
    ports = max(max(entry) for entry in traces)
    check_ports(ports, source.path)
    entries = [(i + 1, j + 1) for i in range(ports) for j in range(ports)]
    for i, j in entries:
        if (i, j) not in traces or not traces[i, j].has_phase:
            raise source.error(
                None,
                f"an S-matrix needs every entry with its phase, and it lacks that of S{i}{j}. "
                "To read a transmission from it, give --parameter S21.",
            )
    if any(port + 1 not in sheet.impedances for port in range(ports)):
        notes.append("it states no reference impedance; 50 ohm is assumed.")
    z = np.array([sheet.impedances.get(port + 1, 50.0) for port in range(ports)])
    frequency = sheet.hertz(notes)
    order, repeats = ascending(frequency, source.path)
    s = np.stack([traces[entry].values for entry in entries], axis=1).reshape(-1, ports, ports)
    named = (f"{source.path.name}: {note}" for note in notes)
    return SavedNetwork(source.path, frequency[order], s[order], z, (*named, *repeats))
