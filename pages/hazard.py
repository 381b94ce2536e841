"""The hazard over time."""

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice, timed
from pages.widgets.results import show
from survcore.analyses.parts.times import unit_name
from survcore.analyses.survival.hazard import early_breaks
from survcore.i18n import tr


def render() -> None:
    st.title(tr("When is the risk highest?"))
    cohort = pickers.followed()
    views = {
        "smoothed_hazard": tr("Smoothed hazard"),
        "nelson_aalen": tr("Cumulative hazard"),
        "interval_rates": tr("Rates by interval"),
    }
    view, by = inputs.switch(tr("Show"), views, choice("hazard")), pickers.groups(cohort)
    if view == "interval_rates":
        show(view, by=by, breaks=pickers.breaks(cohort, usual=early_breaks(cohort)))
        return
    with st.expander(tr("More options")):
        times, bandwidth = pickers.times(cohort), None
        if view == "smoothed_hazard":
            bandwidth = inputs.number(
                tr("Smooth over, each way ({unit})", unit=unit_name(cohort)),
                timed("hazard/bandwidth"),
                placeholder=tr("automatic"),
            )
    show(view, by=by, times=times, bandwidth=bandwidth)


if __name__ == "__main__":
    shell.run()
