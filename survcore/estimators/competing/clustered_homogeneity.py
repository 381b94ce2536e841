"""The test of homogeneity, where a patient has several rows."""

import numpy as np

from survcore.engine.inputs import complete_rows, group_codes
from survcore.engine.replicates import Progress
from survcore.estimators.competing.homogeneity import HomogeneityTest, homogeneity_test
from survcore.estimators.competing.semi_markov import SemiMarkovFit
from survcore.estimators.survival.clusters import clusters_of
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def clustered_homogeneity_test(
    fit: SemiMarkovFit,
    *,
    cluster: str,
    potential_time: str,
    by: str | None,
    intervals: int,
    replicates: int,
    seed: int,
    progress: Progress | None,
) -> HomogeneityTest:
    """Test a fit by drawing whole clusters."""
    complete = complete_rows(fit._data, [cluster, potential_time, by])
    if complete.dropped:
        raise DataError(tr("The test needs every patient of the fit. {note}", note=complete.notes[0]))
    frame, rows = complete.frame, fit._rows
    sample = rows.time, fit._codes, np.where(rows.event, frame[potential_time], rows.time)
    return homogeneity_test(
        fit._mixture,
        fit._optimum.point,
        sample,
        group_codes(frame, by),
        fit.causes,
        intervals,
        replicates,
        seed,
        progress,
        clusters_of(frame, cluster)[0],
    )
