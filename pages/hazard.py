"""The hazard over time."""

from pages.widgets import inputs, layout, pickers, shell
from pages.widgets.bindings import choice, timed
from pages.widgets.results import show
from survcore.analyses.survival.hazard import early_breaks
from survcore.i18n import tr


def render() -> None:
    study = pickers.followed()
    views = {
        "smoothed_hazard": tr("Smoothed hazard"),
        "nelson_aalen": tr("Cumulative hazard"),
        "interval_rates": tr("Rates by interval"),
    }
    view, by = layout.views(views, choice("hazard")), pickers.crossed_groups(study)
    if view == "interval_rates":
        show(view, by=by, breaks=pickers.breaks(study, usual=early_breaks(study)))
        return
    with inputs.folded(tr("More options")):
        times, bandwidth = pickers.times(study), None
        start = pickers.common_start(study) if view == "nelson_aalen" else None
        if view == "smoothed_hazard":
            bandwidth = inputs.number(
                tr("Smooth over, each way ({unit})", unit=study.clock.unit_name),
                timed("hazard/bandwidth"),
                placeholder=tr("automatic"),
            )
    show(view, by=by, times=times, bandwidth=bandwidth, start=start)


if __name__ == "__main__":
    shell.run()
