"""The opening rounds: who has a usable point, and where in the bounds the points lie."""

from dataclasses import replace

import numpy as np

from dpcore.drift import Fault
from dpcore.errors import StoppedError
from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.clusters import Clusters
from dpcore.local.algorithms.counting import Usability, census, count_in_balls
from dpcore.local.algorithms.lloyd import lloyd_step
from dpcore.local.survey import Asking, Survey, together


def locate(survey: Survey) -> Asking[Clusters]:
    """All usable points as one cluster. Each step zooms in, so wide bounds cost a few rounds."""
    domain = survey.domain
    enough = domain.dimension * survey.offset_variance(1) / tuning.ZOOM_NOISE
    respondents = float(np.clip(enough, *np.multiply(tuning.ZOOM_SHARES, survey.respondents)))
    corner = np.array([domain.diameter / 2])
    whole = Clusters(
        centers=np.zeros((1, domain.dimension)),
        spreads=corner / 2,
        doubts=corner**2 / 8,
        shares=np.ones(1),
        share_deviations=np.zeros(1),
        margins=np.full((1, domain.dimension), np.inf),
    )
    for zoom in range(tuning.MAX_ZOOMS):
        before = whole.spreads[0]
        checking = tuning.CHECK_SIZE * respondents
        steps = [
            lloyd_step(survey, whole, respondents, "locate the points"),
            count_in_balls(whole.centers[0], whole.spreads * tuning.CORE, checking),
        ]
        if zoom == 0 and survey.check_drift:
            steps.append(census(checking))
        elif zoom == 0 and survey.note_drift:
            telling = survey.count_variance(2, 0.5) / tuning.CENSUS_DEVIATION**2
            steps.append(census(min(telling, tuning.CENSUS_SHARE * survey.respondents)))
        whole, core, *usability = yield from together("locate the points", steps)
        if usability:
            survey.fault = _drift(survey, *usability)
        if survey.fault and survey.check_drift:
            raise _stop(survey.fault)
        if core.values[0] > max(tuning.CORE_SHARE * whole.shares[0], 3 * core.deviations[0]):
            # The slack cannot tell a small spread from a tiny one, but this count can.
            whole = replace(whole, spreads=whole.spreads.clip(max=tuning.CORE_SPREAD * before))
        if whole.spreads[0] > tuning.STILL_SHRINKING * before:
            break
    return whole


def _drift(survey: Survey, usability: Usability) -> Fault | None:
    present = 1 - survey.padding / max(survey.respondents, 1)
    if usability.inside + tuning.DRIFT_DEVIATIONS * usability.deviation >= present / 2:
        return None
    return "unusable" if usability.missing - (1 - present) > usability.outside else "outside"


def _stop(fault: Fault) -> StoppedError:
    most = "are outside the bounds" if fault == "outside" else "have a missing or unreadable value"
    return StoppedError(
        f"A noisy count says that most respondents {most}. Check the dataset's columns, units "
        "and bounds. Its respondents were already being asked, so this epsilon stays spent."
    )
