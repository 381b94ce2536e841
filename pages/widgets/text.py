"""Text on the page. What users typed stays text: it is never read as Markdown or HTML."""

import re
from collections.abc import Iterable
from html import escape

import streamlit as st

from survcore.analyses.output import TABLE_STYLE
from survcore.i18n import tr

STYLE = (
    TABLE_STYLE
    + """
[data-testid="stMainBlockContainer"] { max-width: 68rem; padding: 3rem 2.5rem 5rem; }
[data-testid="stSidebarHeader"] { height: 2rem; margin-bottom: 0; }
[data-testid="stSidebarNavLink"] { line-height: 1.6; }
.sentence { font-size: 1.08rem; font-weight: 600; margin: 0; white-space: pre-line; }
.small { color: #595959; font-size: 0.85rem; margin: 0; }
.box { border-left: 4px solid; padding: 0.5rem 0.9rem; border-radius: 0.25rem; font-size: 0.93rem; }
.box p { margin: 0.25rem 0; overflow-wrap: anywhere; }
.box.doubt { border-color: #E69F00; background: #FFF8E8; }
.box.error { border-color: #C0392B; background: #FDEFED; }
.box.info { border-color: #0072B2; background: #EDF5FB; }
.stMainBlockContainer > div > div:has(.st-key-redefined) { position: sticky; top: 0; z-index: 999991; }
.st-key-redefined { background: white; padding: 0.6rem 0; gap: 0.5rem; border-bottom: 1px solid #ccc; }
.st-key-redefined .box { max-height: 7rem; overflow: auto; }
.st-key-question [data-testid="stHorizontalBlock"] p { margin: 0; }
.scroll { max-height: 36rem; overflow: auto; }
"""
)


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


def box(kind: str, texts: Iterable[str]) -> None:
    """`kind` is doubt, error or info."""
    if body := "".join(f"<p>{escape(text)}</p>" for text in texts):
        st.html(f'<div class="box {kind}" role="{"alert" if kind == "error" else "note"}">{body}</div>')
