"""A field for a date, written as the user likes."""

from dataclasses import replace

import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, paragraph, plain
from pages.session.bindings import Binding
from survcore.cohort.typed_dates import date_in, date_words, possible_dates
from survcore.text.errors import DataError
from survcore.text.i18n import language, tr


def _settled(text: str) -> str:
    """French puts the day first. English may not, so there the text stays as it is until the user says."""
    days = possible_dates(text)
    return days[0].date().isoformat() if len(days) == 1 or (days and language() == "fr") else text.strip()


def write_date(label: str, binding: Binding, placeholder: str = "") -> None:
    typed = replace(binding, store=lambda text: binding.store(_settled(text)))
    inputs.write(label, typed, placeholder=placeholder or tr("such as 31/10/2006"))


def read_back(binding: Binding) -> str | None:
    """Show the date in words. Return it as 2006-10-31, "" for none, or None while it cannot be read."""
    if not (text := binding.value):
        return ""
    if len(days := possible_dates(text)) > 1:
        paragraph(tr("Which date is it?"), "small")
        with st.container(horizontal=True):
            for day in days:
                iso = day.date().isoformat()
                st.button(
                    plain(date_words(day)), key=f"{binding.name} {iso}", on_click=binding.store, args=(iso,)
                )
        return None
    try:
        day = date_in(text)
    except DataError as error:
        box("error", [str(error)])
        return None
    paragraph(date_words(day), "small")
    return day.date().isoformat()
