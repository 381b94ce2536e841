"""The hazard over time."""

from pages.controls import inputs, pickers
from pages.controls.results import show
from pages.session.bindings import choice, timed
from pages.shell import layout, shell
from survcore.analyses.survival.hazard import early_breaks
from survcore.text.i18n import tr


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
