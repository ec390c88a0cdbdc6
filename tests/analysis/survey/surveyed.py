"""One small room in closed form, surveyed once for all tests."""

from functools import cache

import numpy as np

from labctl.analysis.survey.build import make_survey
from tests.dipole_rooms import Room, horn, survey_input
from tests.dipoles import Dipoles

ROOM, RADIUS, REFERENCE_RADIUS = Room(), 0.18, 0.08
REFERENCE, ANTENNA = horn(REFERENCE_RADIUS, 1e9), Dipoles.scattered(0.15, 5, seed=0)
SURVEYED, BETWEEN = np.array([0.995e9, 1.005e9]), np.array([1e9])


def scans(frequency=BETWEEN, room=ROOM, reference=REFERENCE, **more):
    return survey_input(room, reference, frequency, RADIUS, REFERENCE_RADIUS, **more)


@cache
def survey():
    return make_survey(scans(SURVEYED))
