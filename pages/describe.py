"""Describing the cohort (Rousseau 2008, chapter 1)."""

from pages.widgets import layout, pickers, shell
from pages.widgets.bindings import choice
from pages.widgets.results import show
from survcore.analyses.parts.groups import BY_OUTCOME
from survcore.i18n import tr
from survcore.study.covariates import covariates_of


def render() -> None:
    study = pickers.followed()
    views = {
        "table_one": tr("Table 1"),
        "follow_up": tr("Events and follow-up"),
        "missing_values": tr("Missing values"),
        "associations": tr("Associations"),
    }
    view, options = layout.views(views, choice("describe")), pickers.covariate_options(study)
    if view == "follow_up":
        show(view, by=pickers.groups(study, "describe/events", options))
        return
    by = (
        pickers.groups(study, "describe/groups", {BY_OUTCOME: tr("Outcome")} | options)
        if view == "table_one"
        else None
    )
    main = covariates_of(study).main
    columns = pickers.covariates(tr("Covariates"), options, choice("describe/columns", main[:20]), main)
    show(view, columns=columns, by=by)


if __name__ == "__main__":
    shell.run()
