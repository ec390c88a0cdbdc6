"""Trying the options that a refusal suggests, so that it offers only those that lead somewhere."""

import re
from collections.abc import Callable
from dataclasses import replace

from labctl.errors import InputError
from labctl.formats.common.options import (
    ImportOptions,
    full_name,
    parse_columns,
    parse_parameters,
    parse_ports,
    parse_positive,
)

_OPTION = re.compile(r'--(columns|at|parameter|ports|step) (?:"([^"]*)"|(?=\S*[=\d])([\w.=+,-]*\w))')
_SUGGESTION = re.compile(f"{_OPTION.pattern}(?: {_OPTION.pattern})*")
_MAX_STEPS = 4
_MAX_LENGTH = 100
_MAX_SUGGESTIONS = 6

Attempt = Callable[[ImportOptions], object]


def with_tried_suggestions(refusal: InputError, options: ImportOptions, attempt: Attempt) -> InputError:
    """Return the refusal with each suggestion completed, or withdrawn if the import is then refused for good."""
    message = str(refusal)
    suggestions = list(dict.fromkeys(match[0] for match in _SUGGESTION.finditer(message)))
    # Marks take the place of the options, whose titles may hold the punctuation that parts the clauses.
    marked = _SUGGESTION.sub(lambda match: f"\0{suggestions.index(match[0])}\0", message.replace("\0", ""))
    reasons = []
    for number, suggestion in enumerate(suggestions[:_MAX_SUGGESTIONS]):
        try:
            suggestions[number] = _completed(suggestion, options, attempt, [message])
        except InputError as error:
            reasons.append(str(error))
            marked = _without_clause(marked, f"\0{number}\0")
    tried = re.sub(r"\x00(\d+)\x00", lambda match: suggestions[int(match[1])], marked)
    if suggestions and len(reasons) == len(suggestions):
        other = next((reason for reason in reasons if reason != message), None)
        tried += (
            f" No option is enough, because of this: {other}"
            if other
            else " Check its titles and its layout."
        )
    return refusal if tried == message else InputError(tried)


def _completed(suggestion: str, options: ImportOptions, attempt: Attempt, earlier: list[str]) -> str:
    """Return a suggestion with whatever else must then be left out or chosen. Raise InputError at a dead end."""
    options = _with_options(options, suggestion)
    try:
        attempt(options)
    except InputError as error:
        message = str(error)
        if _file_of(message) != _file_of(earlier[0]):
            return suggestion
        if message in earlier or "--" not in message:
            raise
        further = [match[0] for match in _SUGGESTION.finditer(message)]
        # Any other question is the user's to answer.
        if len(further) == 1 and len(earlier) < _MAX_STEPS and _only_chooses(further[0], options):
            rest = _completed(further[0], options, attempt, [*earlier, message])
            own = (m[0] for m in _OPTION.finditer(suggestion) if m[1] != "columns" or "--columns" not in rest)
            whole = " ".join([*own, rest])
            return whole if len(whole) <= _MAX_LENGTH else suggestion
    return suggestion


def _file_of(message: str) -> str:
    return re.split(r": |, line \d| holds | does not ", message, maxsplit=1)[0]


def _only_chooses(suggestion: str, options: ImportOptions) -> bool:
    added = _with_options(options, suggestion).columns[len(options.columns) :]
    return all(entry.startswith("skip=") for entry in added) if added else suggestion.startswith("--at")


def _with_options(options: ImportOptions, suggestion: str) -> ImportOptions:
    options = replace(options, used=set())
    for name, quoted, bare in _OPTION.findall(suggestion):
        value = quoted or bare
        if name == "columns":
            entries = parse_columns(value)
            repeats_given = entries[: len(options.columns)] == options.columns
            options = replace(options, columns=entries if repeats_given else (*options.columns, *entries))
        elif name == "at":
            key, _, chosen = value.partition("=")
            options = replace(options, at={**options.at, full_name(key): chosen})
        elif name == "parameter":
            options = replace(options, parameters=parse_parameters(value))
        elif name == "ports":
            options = replace(options, ports=parse_ports(value, "--ports"))
        else:
            options = replace(options, step=parse_positive(value, "angle", "--step"))
    return options


def _without_clause(message: str, mark: str) -> str:
    """Return the message without the alternative, or else the clause, that holds ``mark``."""
    message = re.sub(rf"(?<=\x00) or {mark}|{mark} or (?=\x00)", "", message)
    sentences = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", message):
        if mark not in sentence:
            sentences.append(sentence)
        elif kept := "; ".join(c for c in re.split(r"; |, or ", sentence.removesuffix(".")) if mark not in c):
            sentences.append(f"{kept[0].upper()}{kept[1:]}.")
    return " ".join(sentences)
