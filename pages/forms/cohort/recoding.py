"""Recoding covariates by clicking."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, paragraph
from pages.forms.cohort.tables import say_missing, with_missing, workable_cohort
from pages.session.bindings import Binding, choice, setting
from pages.session.relabelling import offer_masking, put_recodes
from survcore.cohort.cohort import Cohort
from survcore.cohort.recoding import apply_recode, divat_coding, recoded_name
from survcore.cohort.relabelling import labels_of
from survcore.cohort.settings import Recode
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, listing, tr

_MOST_LEVELS = 60


def _levels(cohort: Cohort, recode: Recode) -> None:
    first_names = list(labels_of(cohort.uncoded, recode))
    if len(first_names) > _MOST_LEVELS:
        paragraph(tr("This column has {n} levels, too many to edit here.", n=len(first_names)), "small")
        paragraph(clauses(f"{level} → {label}" for level, label in recode.levels.items()), "small")
        return
    paragraph(
        tr("Give two levels the same name to merge them. An empty name makes a level missing."), "small"
    )
    places = st.columns(4)
    for i, level in enumerate(first_names):

        def rename(text: str, old: str = level) -> None:
            put_recodes(replace(recode, levels=recode.levels | {old: text.strip()}))

        with places[i % 4]:
            inputs.write(
                level, Binding(f"level/{recode.column}/{level}", recode.levels.get(level, level), rename)
            )
    names = list(apply_recode(cohort.uncoded, recode).cat.categories)
    inputs.pick(
        tr("Reference level"),
        names,
        Binding(
            f"reference/{recode.column}",
            recode.reference,
            lambda level: put_recodes(replace(recode, reference=level)),
        ),
    )


def _edit(cohort: Cohort, column: str) -> None:
    current = next((recode for recode in cohort.settings.recodes if recode.column == column), None)
    recode, numeric = current or Recode(column), cohort.uncoded[column].dtype.kind in "iuf"
    inputs.write(
        tr("Label in figures and tables"), setting("labels", column), placeholder=cohort.label(column)
    )
    way = "category"
    if numeric:
        starts: dict[str, Any] = {
            "cut": {"cuts": (float(f"{cohort.uncoded[column].median():.3g}"),)},
            "category": {},
        }
        ways = {
            "number": tr("A number, as it is"),
            "cut": tr("Cut into classes"),
            "scale": tr("Per 10, or another step"),
            "category": tr("A category"),
        }
        way = (
            "number"
            if current is None
            else "cut"
            if recode.cuts
            else "category"
            if recode.per is None
            else "scale"
        )
        if way != "scale":
            del ways["scale"]  # see wording.py
        inputs.switch(
            tr("Use as"),
            ways,
            Binding(
                f"way/{column}",
                way,
                lambda new: put_recodes(
                    *([Recode(column, **starts[new])] if new in starts else []), dropping=column
                ),
            ),
        )
    if way == "cut":
        cuts = Binding(
            f"thresholds/{column}",
            recode.cuts,
            lambda new: put_recodes(Recode(column, tuple(new) or recode.cuts)),
        )
        inputs.numbers(tr("Thresholds"), cuts, help=tr("A threshold belongs to the class above it."))
    if way == "scale":
        inputs.number(
            tr("Step size"),
            Binding(
                f"per/{column}",
                recode.per,
                lambda per: put_recodes(Recode(column, per=per if per and per > 0 else recode.per)),
            ),
        )
    if way == "category":
        offer_masking(column)
    if way in ("cut", "category"):
        _levels(cohort, recode)


def _mend(cohort: Cohort, recode: Recode, fault: DataError) -> None:
    """Offer to move a recoding that fails to another column."""

    def move(column: str) -> None:
        put_recodes(replace(recode, column=column), dropping=recode.column)

    frame, taken = cohort.uncoded, {other.column for other in cohort.settings.recodes} - {recode.column}
    if not say_missing(frame, recode.column):
        box("error", [str(fault)])
    kinds = "iuf" if recode.cuts or recode.per is not None else "biufO"
    free = [name for name in frame if name not in taken and frame[name].dtype.kind in kinds]
    options = with_missing([*free, *({recode.column} & set(frame))], recode.column)
    inputs.pick(tr("Column of this recoding"), options, Binding(f"move/{recode.column}", recode.column, move))


def _listed(cohort: Cohort, recode: Recode) -> None:
    levels, fault = list[str](), None
    try:
        values = apply_recode(cohort.uncoded, recode)
        levels = list(values.cat.categories) if recode.per is None else []
    except DataError as error:
        fault = error
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            tr("Undo"),
            key=f"undo {recode.column}",
            type="tertiary",
            icon=":material/undo:",
            on_click=put_recodes,
            kwargs={"dropping": recode.column},
        )
        paragraph(" – ".join(filter(None, [cohort.label(recoded_name(recode)), listing(levels)])))
    if fault is not None:
        _mend(cohort, recode, fault)
    elif recode.per is None:
        present = labels_of(cohort.uncoded, recode)
        gone = [level for level in recode.levels if level not in present]
        gone += [recode.reference] if recode.reference and recode.reference not in levels else []
        if gone:
            note = tr("No row has “{levels}” any more. Choose the values again.", levels=listing(gone))
            box("doubt", [note])


def recode_form() -> None:
    cohort = workable_cohort()
    frame, recodes = cohort.uncoded, cohort.settings.recodes
    fitting = [
        recode for recode in divat_coding(frame) if recode.column not in {other.column for other in recodes}
    ]
    advice = tr(
        "Ages at 55, year at 1996, graft function at 6 days, 4 HLA mismatches, 24 hours of ischaemia; "
        "men as the reference."
    )
    st.button(
        tr("Apply the DIVAT coding"),
        disabled=not fitting,
        help=advice,
        on_click=put_recodes,
        args=tuple(fitting),
    )
    for recode in recodes:
        _listed(cohort, recode)
    columns = {
        name: cohort.label(name)
        for name in frame
        if frame[name].dtype.kind != "M" and name != cohort.settings.roles.patient
    }
    if column := inputs.pick(tr("Column to recode"), columns, choice("recode"), nothing=tr("None")):
        _edit(cohort, column)
