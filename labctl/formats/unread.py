"""Formats that labctl recognises but does not read, so that a refusal can name them."""

import re

from labctl.formats.common.text import Source

# The signature in the start of the file, the format's name, and what to do instead.
_KNOWN = (
    (r"\Atrxv", "a Satimo .trx file", "Export it as text, with the angles and the fields."),
    (
        r"\A(?=[\s\S]{0,300}eznec)[\s\S]{0,2000}pattern data",
        "an EZNEC far-field table",
        "Save its columns as CSV.",
    ),
    (
        r"\Ahowland[\s\S]{0,2000}total (?:radiated|isotropic)",
        "a Howland TRP or TIS report",
        "Export a passive pattern.",
    ),
    (r"\A(?:c[me]\b[^\n]*+\s++)++g[wahx][\s,]", "a NEC input deck", "Run it, and import the output."),
    (r"\A[\s\S]{0,3000}mini-numerical electromagnetics", "a MININEC listing", "Save its pattern as CSV."),
    (r"\A\s*+<(?:\?xml|!doctype|html)", "an XML or HTML document", "Save its table as CSV."),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "Fetch the file itself with 'git lfs pull'."),
    (r'\A\s*+[{\[]\s*+["{]', "a JSON document", "Save its table as CSV."),
)
_ANY = re.compile("|".join(f"({signature})" for signature, _, _ in _KNOWN))


def refuse_if_known(source: Source) -> None:
    """Raise InputError if the file is in a format that labctl knows but does not read."""
    if match := _ANY.match(source.head):
        _, name, cure = _KNOWN[(match.lastindex or 1) - 1]
        raise source.error(None, f"it is {name}, which labctl does not read. {cure}")
