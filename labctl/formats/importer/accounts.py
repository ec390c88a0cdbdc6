"""The closing checks of an import: no option is ignored silently, and no note is said twice."""

from collections.abc import Mapping, Sequence

from labctl.errors import InputError, suggest
from labctl.formats.common.options import FIXED_NAMES, ImportOptions

_PURPOSES = {
    "power": "is for fields in volts whose file states no power",
    "distance": "is for --gain-method, --reference-distance and CST's ASCII export",
    "scale": "is for patterns",
    "ports": "is for patterns",
    "pairs": "is for two-port or balanced S-parameter files",
    "columns": "is for tables",
    "step": "is for patterns in tables, archives and .sph files",
    "parameter": "is for tables of S-parameters, and for archives with --template",
}


def unused_option_notes(options: ImportOptions, inputs: Sequence[Mapping[str, str]]) -> list[str]:
    """Return a note for each option that no file of ``inputs`` needed, and refuse an ``--at`` that was not obeyed."""
    files = f"{inputs[0]['file']} ({inputs[0]['format']})" + " or the other files" * (len(inputs) > 1)
    for name in options.at:
        if f"at {name}" not in options.used:
            cure = "Leave it out." if name in FIXED_NAMES else suggest(name, sorted(FIXED_NAMES))
            raise InputError(f"--at cannot fix '{name}' in {files}. {cure}")
    return [
        f"--{name} is not used: it {purpose}, and does not apply to {files}."
        for name, purpose in _PURPOSES.items()
        if getattr(options, "parameters" if name == "parameter" else name) and name not in options.used
    ]


def without_repeats(notes: Sequence[str]) -> list[str]:
    """Return the notes, with those that differ only in the file's name made into one with a count."""
    files: dict[str, dict[str, None]] = {}
    for note in notes:
        name, colon, text = note.partition(": ")
        has_file = colon and "." in name[-6:]
        files.setdefault(text if has_file else note, {})[name if has_file else ""] = None
    return [
        f"{first}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}"
        if (first := next(iter(names)))
        else text
        for text, names in files.items()
    ]
