"""Widgets whose values are kept in the workspace, because Streamlit forgets those of a page that is left."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.controls.text import box, plain
from pages.session.bindings import Binding, in_language
from pages.session.workspace import workspace
from survcore.text import formats
from survcore.text.i18n import language, tr

_NOTHING = "·nothing"
_MOST_PILLS = 12  # more would push the other choices out of sight
_drawing = ContextVar("drawing", default=True)


def _bound(
    binding: Binding,
    shown: Any,
    read: Callable[[Any], Any],
    signature: Any = "",
    tidy: Callable[[Any], Any] = lambda value: value,
) -> dict[str, Any]:
    """A widget must also be given `shown` as its default.

    The browser draws a widget anew, at its default, on each page and whenever it moves. Streamlit's state
    does not show this, so it cannot say what is on screen. A value set from elsewhere takes a new widget.
    """
    generation, held = st.session_state.get("held", (None, {}))
    if generation != workspace().generation:
        st.session_state["held"] = generation, held = workspace().generation, {}
    name = f"{binding.name}#{generation}{language()}{hash(str(signature)):x}"
    value, turn = held.get(name, (shown, 0))
    held[name] = _, turn = shown, turn + (value != shown)
    key = f"{name}-{turn}"

    def changed() -> None:
        held[name] = tidy(st.session_state[key]), turn
        binding.store(read(st.session_state[key]))

    return {"key": key, "on_change": in_language(changed)}


@contextmanager
def folded(label: str, name: str = "more") -> Iterator[bool]:
    """A section that says whether it is open. While it is closed, its inputs give their values undrawn."""
    unfolded = workspace().unfolded
    is_open = name in unfolded
    if _drawing.get():
        binding = Binding(
            f"fold/{name}", is_open, lambda opened: (unfolded.add if opened else unfolded.discard)(name)
        )
        section: Any = st.expander(plain(label), is_open, **_bound(binding, is_open, bool, label))
    else:
        section, is_open = nullcontext(), False
    token = _drawing.set(is_open)
    try:
        with section:
            yield is_open
    finally:
        _drawing.reset(token)


@contextmanager
def menu(label: str, key: str) -> Iterator[bool]:
    """It says whether it is open, so that a click elsewhere need not fill it."""
    with st.popover(label, key=key, on_change="rerun") as popover:
        yield bool(popover.open)


def is_drawing() -> bool:
    return _drawing.get()


def _labels(options: Mapping[Any, str] | Iterable[Any]) -> dict[Any, str]:
    """Streamlit knows an option by its label, so no two may share one."""
    labels: dict[Any, str] = {}
    used = set()
    for value, label in (
        options.items() if isinstance(options, Mapping) else ((value, str(value)) for value in options)
    ):
        while label in used:
            label += "\u2060"
        labels[value] = label
        used.add(label)
    return labels


def translated(options: Mapping[Any, str]) -> dict[Any, str]:
    return {value: tr(label) for value, label in options.items()}


def _valid(binding: Binding, labels: Mapping[Any, str]) -> Any:
    return next(
        (value for value in (binding.value, binding.default) if value in list(labels)),
        next(iter(labels), None),
    )


def pick(
    label: str,
    options: Mapping[Any, str] | Iterable[Any],
    binding: Binding,
    *,
    nothing: str | None = None,
    help: str | None = None,
) -> Any:
    """One option. With `nothing`, None is one too, under that name."""
    labels = _labels(options if nothing is None else {None: nothing, **_labels(options)})
    value = _valid(binding, labels)
    shown = {_NOTHING if option is None else option: text for option, text in labels.items()}
    if _drawing.get():
        held = _NOTHING if value is None and labels else value
        st.selectbox(
            plain(label),
            list(shown),
            list(shown).index(held) if labels else None,
            format_func=shown.__getitem__,
            help=help,
            placeholder="",
            **_bound(binding, held, lambda new: None if new == _NOTHING else new, shown),
        )
    return value


def pick_many(
    label: str,
    options: Mapping[Any, str] | Iterable[Any],
    binding: Binding,
    *,
    ticks: bool = False,
    help: str | None = None,
) -> tuple[Any, ...]:
    """With `ticks`, a short list shows all its options at once."""
    labels = _labels(options)
    values = (
        [value for value in binding.value if value in list(labels)]
        if isinstance(binding.value, list | tuple)
        else []
    )

    def in_order(chosen: Sequence[Any]) -> list[Any]:
        return [value for value in labels if value in chosen]

    as_pills = ticks and 0 < len(labels) <= _MOST_PILLS
    values = in_order(values) if as_pills else values
    if _drawing.get() and as_pills:
        st.pills(
            plain(label),
            list(labels),
            selection_mode="multi",
            default=values,
            format_func=lambda value: plain(labels[value]),
            help=help,
            wrap=True,
            **_bound(binding, values, in_order, labels, in_order),
        )
    elif _drawing.get():
        st.multiselect(
            plain(label),
            list(labels),
            values,
            format_func=labels.__getitem__,
            help=help,
            placeholder=tr("None"),
            select_all=False,
            **_bound(binding, values, list, labels),
        )
    return tuple(values)


def switch(label: str, options: Mapping[Any, str], binding: Binding, *, hidden: bool = True) -> Any:
    """One of a few options, all in sight."""
    value = _valid(binding, options)
    if _drawing.get():
        st.segmented_control(
            plain(label),
            list(options),
            default=value,
            format_func=lambda option: plain(options[option]),
            required=True,
            label_visibility="collapsed" if hidden else "visible",
            wrap=True,
            **_bound(binding, value, lambda new: new, options),
        )
    return value


def tick(label: str, binding: Binding, *, help: str | None = None, toggle: bool = False) -> bool:
    value = bool(binding.value)
    if _drawing.get():
        (st.toggle if toggle else st.checkbox)(plain(label), value, help=help, **_bound(binding, value, bool))
    return value


def write(label: str, binding: Binding, *, placeholder: str = "", help: str | None = None) -> str:
    text = binding.value if isinstance(binding.value, str) else ""
    if _drawing.get():
        st.text_input(plain(label), text, placeholder=placeholder, help=help, **_bound(binding, text, str))
    return text


def colour(label: str, binding: Binding) -> None:
    shown = binding.value if re.fullmatch("#[0-9a-fA-F]{6}", str(binding.value)) else "#000000"
    if _drawing.get():
        st.color_picker(plain(label), shown, label_visibility="collapsed", **_bound(binding, shown, str))


def pick_listed(label: str, options: Mapping[Any, str], binding: Binding) -> Any:
    """One of a list that is all in sight."""
    value, labels = _valid(binding, options), _labels(options)
    st.radio(
        plain(label),
        list(labels),
        list(labels).index(value),
        format_func=lambda option: plain(labels[option]),
        **_bound(binding, value, lambda new: new, labels),
    )
    return value


def slide(label: str, steps: Mapping[float, str], binding: Binding) -> float:
    value = _valid(binding, steps)
    if _drawing.get() and len(steps) > 1:
        st.select_slider(
            plain(label),
            list(steps),
            value,
            format_func=steps.__getitem__,
            **_bound(binding, value, float, steps),
        )
    return float(value)


def _numbers_in(text: str) -> list[float] | None:
    """A comma is a decimal mark in French, unless a space follows it."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", text) if language() == "fr" or ";" in text else text
    try:
        values = [float(part) for part in re.split(r"[\s,;]+", text) if part]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def separated(numbers: Iterable[str]) -> str:
    return ("; " if language() == "fr" else ", ").join(numbers)


def _refused_text(binding: Binding) -> str | None:
    """Return what could not be read, until the work changes: the run of a download must not hide it."""
    if (key := f"refused {binding.name}") not in st.session_state:
        return None
    text, shown_in = st.session_state[key]
    state = workspace().saved()
    if shown_in not in (None, state):
        del st.session_state[key]
        return None
    st.session_state[key] = text, state
    return str(text)


def numbers(
    label: str, binding: Binding, *, placeholder: str = "", help: str | None = None, most: int = 50
) -> tuple[float, ...]:
    """Typed as text, so that they follow the language. What cannot be read is said, and changes nothing."""
    values = (
        [float(v) for v in binding.value if isinstance(v, int | float)]
        if isinstance(binding.value, list | tuple)
        else []
    )

    def read(text: str) -> list[float]:
        typed = _numbers_in(text)
        st.session_state.pop(f"refused {binding.name}", None)
        if typed is None or len(typed) > most:
            st.session_state[f"refused {binding.name}"] = text, None
            return values
        return typed

    shown = separated(map(formats.typed, values))
    if _drawing.get():
        st.text_input(plain(label), shown, placeholder=placeholder, help=help, **_bound(binding, shown, read))
    if (refused := _refused_text(binding)) is not None:
        example = (
            tr("Write one number, such as 2.5.") if most == 1 else tr("Write numbers such as 1, 2.5, 10.")
        )
        box("error", [tr("“{text}” could not be read. {example}", text=refused, example=example)])
    return tuple(values)


def number(label: str, binding: Binding, *, placeholder: str = "", help: str | None = None) -> float | None:
    def store(values: list[float]) -> None:
        binding.store(values[0] if values else binding.default)

    typed = numbers(
        label,
        replace(binding, value=[binding.value], store=store),
        placeholder=placeholder,
        help=help,
        most=1,
    )
    return typed[0] if typed else None
