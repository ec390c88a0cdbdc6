"""The front page that a run's procedure gave, as an attribute of each of its results."""

import json

from labctl.campaign.store import StoredRun

_OF_ONE_ANTENNA = ("title", "report_number", "serial_number", "photograph")


def front_page_attribute(store: StoredRun, configuration: str) -> dict[str, str]:
    """Return the attribute ``front_page`` with the changes of each configuration up to this one, if it has any."""
    page, has_measured = dict(store.about().get("front_page", {})), False
    for planned_step in store.planned_steps() if configuration else ():
        if change := planned_step.written.get("configuration"):
            if "antenna" in change and has_measured:
                page = {key: text for key, text in page.items() if key not in _OF_ONE_ANTENNA}
            page |= change.get("front_page", {})
            if planned_step.configuration == configuration:
                break
        has_measured |= bool(planned_step.frequencies)
    return {"front_page": json.dumps(page, ensure_ascii=False)} if page else {}
