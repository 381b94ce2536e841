"""A page: its question and views, the choices in a narrow column, and the answer beside them.

A figure is drawn to the room that the window has left, so this keeps count of what stands above it. The
sizes are those of style.css, in pixels.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.controls import inputs
from pages.session.bindings import Binding, look
from pages.session.keeping import window
from pages.shell.navigation import Page
from survcore.text.i18n import tr

SIDEBAR, NARROW = 232, 1000
GAP, ROW = 8, 46  # between two elements; a row of buttons with its gap
_WIDEST, _SIDES, _GUTTER, _HEADER = 1500, 40, 20, 58
_FORMS = {0: (0, 0), 1: (250, 215), 2: (430, 215)}  # in a wide window, and in a narrow one
_LETTER = 0.47  # of the size of the font, on average
_VIEW_PADDING, _VIEW_ROW = 22, 31


@dataclass
class Layout:
    toolbar: Any
    views: Any
    form: Any
    editor: Any  # at the top of the choices
    answer: Any
    whole_width: int
    width: int  # of the answer
    views_width: float = 0.0
    above: float = 0.0  # what the answer's column already holds

    @property
    def height_left(self) -> float:
        rows = math.ceil(self.views_width / (self.whole_width - 40))
        return window()[1] - _HEADER - rows * _VIEW_ROW - GAP * rows - self.above

    def text_height(self, text: str, size: float, inset: int = 0) -> float:
        letters = (self.width - inset) / (size * _LETTER) - 5
        return sum(math.ceil(len(part) / letters) for part in text.splitlines()) * size * 1.4


_current = ContextVar[Layout]("layout")


def layout() -> Layout:
    return _current.get()


def is_narrow() -> bool:
    return window()[0] < NARROW


@contextmanager
def laid_out(page: Page, question: str) -> Iterator[Layout]:
    whole = min(window()[0] - (0 if is_narrow() else SIDEBAR), _WIDEST) - _SIDES
    with st.container(key="header", horizontal=True, wrap=False, vertical_alignment="center"):
        st.title(question, anchor=False)
        toolbar = st.container(
            key="toolbar", horizontal=True, wrap=False, width="content", vertical_alignment="center"
        )
    form_width = _FORMS[page.form][is_narrow()]
    if page.form:
        views = st.container(key="views", horizontal=True)
        with st.container(key="bench", horizontal=True, wrap=False):
            form, answer = st.container(key="form", width=form_width), st.container(key="answer")
        places = Layout(
            toolbar, views, form, form.container(key="editor"), answer, whole, whole - form_width - _GUTTER
        )
    else:
        body = st.container(key="body")
        places = Layout(toolbar, body, body, body, body, whole, whole)
    token = _current.set(places)
    try:
        yield places
    finally:
        _current.reset(token)


def views(options: Mapping[Any, str], binding: Binding, label: str | None = None) -> Any:
    """A row of views, under the question."""
    places = layout()
    places.views_width += (
        sum(_VIEW_PADDING + len(text) * 13.2 * _LETTER for text in options.values()) + _GUTTER
    )
    with places.views:
        return inputs.switch(label or tr("Show"), options, look(binding))
