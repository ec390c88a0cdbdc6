"""The option line and the keywords of a Touchstone file."""

import re
from dataclasses import dataclass, field

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, numbers_in, starts_with_number, to_float
from labctl.input_limits import check_ports

_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_SUFFIX = re.compile(r"\.[sgyzh](\d{1,9})p", re.IGNORECASE)
_OPTION_WORD = re.compile(rf"{NUMBER}|[^\s,;\d]+")
_OPTION_LINE = re.compile(r"^[ \t]*#(?:[ \t]*(?:[kmgt]?hz|ri|ma|db|[syzgh]|r[ \t]*[\d.,]+)\b){2}", re.M)


@dataclass
class Header:
    """A parsed Touchstone header. The defaults are those of the specification."""

    hertz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    ohms: list[float] = field(default_factory=lambda: [50.0])
    has_options: bool = False
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    end: int = 0
    """The index of the first line of data."""

    @property
    def version_2(self) -> bool:
        """Whether the file is version 2, which does not normalise Y, Z, G, H and R_n to the reference."""
        return not self.keywords.get("version", "1").startswith("1")


def ports_by_name(source: Source) -> int | None:
    """Return the N of a name that ends in ``.sNp``."""
    match = _SUFFIX.fullmatch(source.path.suffix)
    return int(match[1]) if match else None


def is_touchstone(source: Source) -> bool:
    """Detect the format by its name, since the option line may be left out, or else by that line or a keyword."""
    if ports_by_name(source) is not None:
        return True
    return _OPTION_LINE.search(source.head) is not None or "[number of ports]" in source.head


def read_header(source: Source) -> Header:
    """Read up to the first line of network data."""
    header, keyword = Header(), ""
    for index, line in enumerate(source.lines):
        content, bang, comment = line.partition("!")
        content = content.strip().lower()
        if bang:
            header.comments.append(comment)
        if match := _KEYWORD.match(content):
            keyword = " ".join(match[1].split())
            header.keywords[keyword] = match[2].strip()
        elif not content or keyword == "begin information":
            continue
        elif content[0] == "#":
            _read_options(source, index, content[1:], header)
        elif _continues(keyword, header, source):
            header.keywords[keyword] += f" {content}"
        elif starts_with_number(content) and (header.has_options or numbers_in(content) is not None):
            header.end = index
            return header
    raise source.error(None, f"it holds no network data. {CUT_SHORT}")


def stated_count(source: Source, header: Header, keyword: str) -> int | None:
    """Return the value of a keyword such as ``number of ports``."""
    text = header.keywords.get(keyword)
    if text is not None and not re.fullmatch(r"[0-9]{1,9}", text):
        raise source.error(None, f"[{keyword}] must be a whole number, not '{text:.30}'.")
    return None if text is None else int(text)


def stated_ports(source: Source, header: Header) -> int | None:
    """Return the number of ports that the keyword or the file's name gives."""
    ports = stated_count(source, header, "number of ports")
    ports = ports_by_name(source) if ports is None else ports
    if ports is not None:
        check_ports(ports, source.path)
    return ports


def references(source: Source, header: Header, ports: int) -> FloatArray:
    """Return each port's reference in ohms."""
    text = header.keywords.get("reference")
    ohms = np.array(header.ohms) if text is None else numbers_in(text)
    if ohms is None or len(ohms) not in (1, ports) or not all(0 < value < np.inf for value in ohms):
        raise source.error(
            None, f"the reference must be one positive number of ohms, or {ports}. Correct it."
        )
    return ohms * np.ones(ports)


def _continues(keyword: str, header: Header, source: Source) -> bool:
    if keyword not in ("reference", "mixed-mode order"):
        return False
    return len(header.keywords[keyword].split()) < (stated_ports(source, header) or 0)


def _read_options(source: Source, index: int, options: str, header: Header) -> None:
    if header.has_options:
        return
    ohms = []
    for word in _OPTION_WORD.findall(options):
        if word in _UNITS:
            header.hertz = _UNITS[word]
        elif word in ("s", "y", "z", "g", "h"):
            header.parameter = word
        elif word in ("ri", "ma", "db"):
            header.form = word
        elif re.fullmatch(NUMBER, word):
            ohms.append(to_float(word))
        elif word not in ("r", "ohm", "ohms", "(", ")"):
            raise source.error(
                index, f"'{word:.30}' does not belong in an option line such as '# GHz S MA R 50'."
            )
    header.ohms = ohms or header.ohms
    header.has_options = True
