"""The recipe's section ``report``."""

from typing import Annotated

from pydantic import AfterValidator

from labctl.analysis.recipe.sections import Names
from labctl.config.model import Settings
from labctl.errors import InputError
from labctl.report_contents import section_words


def _known_sections(names: tuple[str, ...]) -> tuple[str, ...]:
    try:
        return section_words(names)
    except InputError as error:
        raise ValueError(str(error)) from None


class Report(Settings):
    """What the reports on a result show."""

    sections: Annotated[Names, AfterValidator(_known_sections)] = ("default",)
    """The sections by name, or ``default`` or ``all``. ``no-`` before a name leaves that section out."""
