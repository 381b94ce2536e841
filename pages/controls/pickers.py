"""The choices that several pages ask for: groups, covariates, times and patients."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.controls.text import paragraph
from pages.session.bindings import Binding, choice, timed
from pages.session.workspace import workspace
from survcore.analyses.grouping.groups import By
from survcore.analyses.present.patients import patient_names
from survcore.models.profiles import Given
from survcore.study.columns import ENTRY
from survcore.study.covariates import covariates_of, typical
from survcore.study.study import Study
from survcore.study.times import usual_breaks, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text


class NeedsExample(DataError):
    """The cohort lacks what a page needs; this example has it."""

    def __init__(self, message: str, example: str = "transplants") -> None:
        super().__init__(message)
        self.example = example


def loaded(example: str = "transplants") -> Study:
    if workspace().source is None:
        raise NeedsExample(tr("Load a cohort first, or try this page on simulated patients."), example)
    return workspace().study()


def followed() -> Study:
    """The cohort, once its follow-up is usable."""
    study = loaded()
    try:
        len(study.rows)
    except DataError as error:
        raise NeedsExample(str(error)) from None
    return study


def labelled(study: Study, columns: Iterable[str]) -> dict[str, str]:
    return {column: study.label(column) for column in columns}


def covariate_options(study: Study) -> dict[str, str]:
    """A recoded column comes just after its source."""
    place = {column: i for i, column in enumerate(covariates_of(study).offered)}
    labels = labelled(study, sorted(place, key=lambda column: place.get(study.cohort.source_of(column), 0)))
    known = covariates_of(study).timings
    changing = {column for column in labels if column in known and known[column].when == "changing"}
    return labels | {column: tr("{column} (changes over time)", column=labels[column]) for column in changing}


def categorical(study: Study, columns: Iterable[str], most: int = 50) -> dict[str, str]:
    return labelled(
        study, (column for column in columns if 1 < len(study.cohort.levels(column, most) or ()) <= most)
    )


def groups(
    study: Study,
    name: str = "groups",
    options: Mapping[str, str] | None = None,
    label: str | None = None,
    nothing: str | None = None,
) -> By | None:
    """Pages share one choice, so that the groups follow the user from page to page."""
    column = inputs.pick(
        label or tr("Compare by"),
        covariate_options(study) if options is None else options,
        choice(name),
        nothing=nothing or tr("Nothing: all patients together"),
    )
    if column is None or column not in study.cohort.everyone or study.cohort.levels(column, 6) is not None:
        return None if column is None else By(column)
    ways = {
        "2": tr("At the median"),
        "3": tr("In thirds"),
        "4": tr("In quarters"),
        "5": tr("In fifths"),
        "values": tr("At chosen values"),
    }
    ways |= {"each": tr("Each value apart")} if study.cohort.levels(column, 24) else {}
    way = inputs.pick(tr("Cut"), ways, choice(f"cut/{column}", "3"))
    if way != "values":
        return By(column, quantiles=None if way == "each" else int(way))
    cuts = inputs.numbers(tr("Values"), choice(f"cuts/{column}", [typical(study, column)]))
    return By(column, cuts, None if cuts else 2)


def crossed_groups(study: Study) -> By | None:
    """By one covariate or two, such as age and sex."""
    if (by := groups(study)) is None:
        return None
    others = {column: label for column, label in covariate_options(study).items() if column != by.column}
    return replace(by, crossed=groups(study, "groups/crossed", others, tr("And by"), tr("Nothing else")))


def covariates(
    label: str, options: Mapping[str, str], binding: Binding, every: Iterable[str] | None = None
) -> tuple[str, ...]:
    """`every` is what “Tick all” ticks, if not every option."""
    ticked = inputs.pick_many(label, options, binding, ticks=True)
    if inputs.is_drawing() and len(options) > 1:
        with st.container(horizontal=True):
            for text, columns in (
                (tr("Tick all"), list(options if every is None else every)),
                (tr("Untick all"), []),
            ):
                st.button(
                    text,
                    key=f"{bool(columns)} {text} {binding.name}",
                    type="tertiary",
                    disabled=set(columns) == set(ticked),
                    on_click=binding.store,
                    args=(columns,),
                )
    return ticked


def _listed(values: Sequence[float]) -> str:
    return inputs.separated(map(formats.time, values))


def times(study: Study) -> tuple[float, ...]:
    label = tr("Times in the table ({unit})", unit=study.clock.unit_name)
    given = inputs.numbers(label, timed("times"), placeholder=_listed(usual_times(study)))
    return tuple(sorted(set(given)))


def moment(study: Study, name: str) -> float | None:
    """One time, which the analysis chooses if none is typed."""
    label = tr("At time ({unit})", unit=study.clock.unit_name)
    return inputs.number(label, timed(name), placeholder=tr("automatic"))


def common_start(study: Study) -> float | None:
    if ENTRY not in study.using(()).rows:
        return None
    return inputs.number(
        tr("Start the curves at ({unit})", unit=study.clock.unit_name),
        timed("start/age" if study.clock.age_scale else "start"),
        placeholder=tr("automatic"),
        help=tr(
            "Patients enter late, so every curve is for those who are free of the event at one common time."
        ),
    )


def breaks(study: Study, name: str = "breaks", usual: Sequence[float] = ()) -> tuple[float, ...]:
    label = tr("Limits of the intervals ({unit})", unit=study.clock.unit_name)
    given = inputs.numbers(
        label,
        timed(name),
        placeholder=_listed(usual or usual_breaks(study)),
        help=tr("They need not be evenly spaced. To give them in days, change the unit in the sidebar."),
    )
    return tuple(sorted({0.0, *given})) if given else ()


def covariates_by_part(
    options: Mapping[str, str], parts: Mapping[Any, str], name: str, default: Sequence[str]
) -> dict[Any, tuple[str, ...]]:
    """One list for every transition or cause, unless the user wants one each."""
    common = covariates(tr("Covariates"), options, choice(f"{name}/covariates", list(default)))
    if not inputs.tick(tr("Choose them separately for each transition"), choice(f"{name}/separately")):
        return dict.fromkeys(parts, common)
    return {
        part: inputs.pick_many(label, options, choice(f"{name}/covariates/{part}", list(common)))
        for part, label in parts.items()
    }


def _store_first(binding: Binding, values: Sequence[float]) -> None:
    binding.store(values[0] if values else "")


def _profile(study: Study, columns: Sequence[str], name: str) -> Given:
    given: Given = {}
    for i, column in enumerate(columns):
        usual, levels = typical(study, column), study.cohort.levels(column, 2)
        if i % 2 == 0:
            places = st.columns(2, gap="xsmall", vertical_alignment="bottom", wrap=False)
        with places[i % 2]:
            if levels is None:
                # An emptied field stays empty, and does not go back to the median.
                kept = choice(f"{name}/{column}", usual)
                listed = replace(kept, value=[kept.value], store=partial(_store_first, kept))
                given[column] = next(iter(inputs.numbers(study.label(column), listed, most=1)), None)
            else:
                level = inputs.pick(
                    study.label(column), levels, choice(f"{name}/{column}", value_text(usual))
                )
                given[column] = float(level) if study.cohort.everyone[column].dtype.kind in "iuf" else level
    return given


def profiles(study: Study, columns: Iterable[str], more: Any = None) -> tuple[Given, ...]:
    """One or two described patients. `more(name)` asks for a patient's further values."""
    sources = list(dict.fromkeys(map(study.cohort.source_of, columns)))
    if not sources and more is None:
        return ({},)
    described = []
    for letter, title in zip("AB", patient_names(2)):
        if letter == "B" and not inputs.tick(tr("Compare with a second patient"), choice("second patient")):
            break
        with st.container(border=True, key=f"patient-{letter}"):
            st.markdown(f"**{title}**")
            described.append(
                _profile(study, sources, f"patient {letter}") | (more(f"patient {letter}") if more else {})
            )
    for title, given in zip(patient_names(2), described):
        if blank := [study.label(column) for column in sources if given[column] is None]:
            raise DataError(
                tr("{patient}: enter a value for {columns}.", patient=title, columns=listing(blank))
            )
    return tuple(described)


def selection_options(options: Mapping[str, str], has_likelihood: bool = True) -> dict[str, Any]:
    tests = {"likelihood-ratio": tr("Likelihood ratio"), "wald": tr("Wald's test")}
    test = inputs.pick(tr("Remove by"), tests, choice("selection/test")) if has_likelihood else None
    screen = inputs.number(tr("Screen in below p ="), choice("selection/screen", 0.2))
    stay = inputs.number(tr("Remove above p ="), choice("selection/stay", 0.05))
    forced = inputs.pick_many(tr("Always keep"), options, choice("selection/forced"))
    if not all(value is not None and 0 < value <= 1 for value in (screen, stay)):
        raise DataError(tr("A threshold for p must lie between 0 and 1."))
    paragraph(tr("The candidates are the covariates that are ticked."), "small")
    return {"screen": screen, "stay": stay, "forced": forced, "test": test if test == "wald" else None}
