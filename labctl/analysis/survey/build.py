"""Making a survey from its scans, for a survey run and for another program's files alike."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from labctl.analysis.survey.checks import survey_checks
from labctl.analysis.survey.findings import chamber_findings, mounting_findings, reference_findings
from labctl.analysis.survey.fitting import Progress, fit_frequencies
from labctl.analysis.survey.inputs import Reference as Reference
from labctl.analysis.survey.inputs import SurveyInput as SurveyInput
from labctl.analysis.survey.inputs import ThirdAntenna as ThirdAntenna
from labctl.analysis.survey.room import SurveyedRoom
from labctl.analysis.survey.stored import Survey
from labctl.config.tolerances import TYPICAL_CROSS_POLAR_DB
from labctl.decibels import amplitude, share_of_db
from labctl.formats.netcdf_stream import variables_of
from labctl.physics.survey.fit import Placement, RoomFit
from labctl.physics.survey.interpolation import split_room
from labctl.physics.survey.motion import order_of, resized
from labctl.physics.survey.scale import upright_reference

# The rms error that each source of the scale leaves in Ey/Ex. A certificate's is that of mounting the antenna level.
_POLARISATION_ERROR = {
    "certificate": 0.003,
    "third antenna": 0.003,
    "data sheet": amplitude(TYPICAL_CROSS_POLAR_DB),
}
# What the third antenna's own echoes and the joining of cables leave in the gain. This and its error of
# polarisation are those of the simulated chambers of benchmarks/survey.py.
_THIRD_ANTENNA_GAIN_DB = 0.03


def make_survey(given: SurveyInput, progress: Progress | None = None) -> Survey:
    """Return the survey that the scans give, or raise InputError if they cannot give one."""
    # The matrices are small, and BLAS's own threads would only wait for each other.
    with threadpool_limits(1, "blas"):
        fitted = fit_frequencies(given, progress)
        fits = [each.fit for each in fitted]
        found = (
            mounting_findings(given, fits) | reference_findings(given, fits) | chamber_findings(given, fits)
        )
    checks = survey_checks(given, fitted, {name: values for name, (_, values, _) in found.items()})
    room = _surveyed_room(given, fits, [check.name for check in checks if check.verdict == "fail"])
    attrs = {"distance": room.distance, "radius": room.radius, "axes_miss": room.axes_miss}
    return Survey(room, variables_of(found), checks, {**given.attrs, **attrs, "scale_from": given.scale_from})


def _surveyed_room(given: SurveyInput, fits: Sequence[RoomFit], failed: Sequence[str]) -> SurveyedRoom:
    orders, stated = np.array([order_of(fit.room) for fit in fits]), Placement.of(given.mountings)
    direct_order = int(min(np.ceil(fits[0].k * given.radius), orders.min()))
    top, own = int(orders.max()), max(order_of(fit.reference) for fit in fits)
    departure = np.empty((len(fits), 2, 2 * top + 1, top + 1, 2), np.complex64)
    balance = np.empty(len(fits), complex)
    for index, fit in enumerate(fits):
        part, balance[index] = split_room(fit.room, fit.k * given.distance, direct_order)
        departure[index] = resized(part, top)
    return SurveyedRoom(
        frequency=np.asarray(given.frequency, dtype=float),
        order=orders,
        departure=departure,
        balance=balance,
        reference=np.array([resized(upright_reference(fit, stated), own) for fit in fits], np.complex64),
        stated_gain_dbi=np.asarray(given.reference.gain_dbi, dtype=float),
        misfit=np.array([fit.misfit for fit in fits]),
        scatter=np.array([fit.scatter for fit in fits]),
        distance=float(given.distance),
        radius=float(given.radius),
        axes_miss=float(np.median([fit.miss for fit in fits])),
        gain_error=share_of_db(_THIRD_ANTENNA_GAIN_DB if given.third else given.reference.uncertainty_db),
        polarisation_error=_POLARISATION_ERROR[given.scale_from],
        failed_checks=", ".join(failed),
    )
