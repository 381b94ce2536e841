"""Text on the page. What users typed stays text: it is never read as Markdown or HTML."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import streamlit as st

from survcore.analyses.output import TABLE_STYLE
from survcore.text.i18n import tr

STYLE = TABLE_STYLE + (Path(__file__).parent / "style.css").read_text(encoding="utf-8")


def uploader_words() -> str:
    """Streamlit's file picker speaks only English, so its words are replaced."""
    words = {
        '[data-testid="stFileUploaderDropzone"] button p': tr("Choose a file"),
        '[data-testid="stFileUploaderDropzoneInstructions"] span': tr("or drop it here (500 MB at most)"),
    }
    return "".join(
        f'{place} {{ font-size: 0; }} {place}::after {{ font-size: 0.875rem; content: "{text}"; }}'
        for place, text in words.items()
    )


def plain(text: str) -> str:
    """For a widget's label.

    The joiner stops the arrows, emoji and links that Streamlit makes after parsing.
    """
    joined = re.sub(r"(?<=[:<>@])(?=[^\s\d])|(?<=-)(?=[->])|(?<=www)", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", joined)


def paragraph(text: str, kind: str = "") -> None:
    if text:
        st.html(f'<p class="{kind}">{escape(text)}</p>')


def _box(kind: str, texts: Iterable[str]) -> str:
    body = "".join(f"<p>{escape(text)}</p>" for text in texts)
    return body and f'<div class="box {kind}" role="{"alert" if kind == "error" else "note"}">{body}</div>'


def box(kind: str, texts: Iterable[str]) -> None:
    """`kind` is doubt, error or info."""
    if drawn := _box(kind, texts):
        st.html(drawn)


def ranked_notes(doubts: Sequence[str], remarks: Sequence[str]) -> None:
    """The first doubt is shown. The others fold away, with the remarks."""
    title = tr("Things to know ({n})", n=len(remarks))
    if len(doubts) > 1:
        title = tr("More doubts ({n}), and things to know", n=len(doubts) - 1)
    folded = _box("doubt", doubts[1:]) + _box("info", remarks)
    folded = folded and f"<details><summary>{escape(title)}</summary>{folded}</details>"
    if doubts or remarks:
        st.html(f'<div class="notes">{_box("doubt", doubts[:1])}{folded}</div>')
