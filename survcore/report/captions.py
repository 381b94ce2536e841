"""The words around a report's figures and tables, written for a reader who has never seen the dashboard."""

from collections.abc import Sequence

from survcore.analyses.output import Output
from survcore.figures.description import Description, Line, Points, Style
from survcore.figures.layout import lay_out
from survcore.figures.panels import LETTERS, Styled
from survcore.figures.places import inset_box
from survcore.text.i18n import sentences_of, tr


def _closed(text: str) -> str:
    return text if text.rstrip().endswith((".", "?", "!")) else f"{text}."


def _key(figure: Description, style: Style) -> list[str]:
    """What its marks stand for."""
    lines, points = ([own for own in figure.layers if isinstance(own, kind)] for kind in (Line, Points))
    said = []
    if any(getattr(own, "lower", None) is not None for own in lines):
        said.append(
            tr("Bands are ranges that also cover the assumptions.")
            if figure.assumed
            else tr("Bands are 95% confidence intervals.")
        )
    if any(getattr(own, "left", None) is not None for own in points):
        said.append(
            tr("Bars are ranges that also cover the assumptions.")
            if figure.assumed
            else tr("Bars are 95% confidence intervals.")
        )
    if any(getattr(own, "marker", "") == "tick" for own in points):
        said.append(tr("Vertical ticks mark censored patients."))
    if "ratio" in style.facts and "ratio" in figure.facts:
        said.append(tr("The ratios are not adjusted for other covariates."))
    if inset_box(lay_out(figure, style)) if style.inset else False:
        said.append(tr("The inset shows the same curves on an enlarged scale."))
    return said


def figure_name(heading: str, output: Output, figure: Description) -> str:
    """Where a result has several figures, each is told from the others."""
    own = [figure.name] if len(output.figures) > 1 else []
    return " – ".join([heading, *dict.fromkeys(part for part in own if part not in heading)])


def _whom(output: Output, figure: Description) -> list[str]:
    first, *others = sentences_of(output.whom) or [""]
    return [sentence for sentence in (figure.whom or first, *others) if sentence]


def figure_caption(names: Sequence[str], outputs: Sequence[Output], figures: Sequence[Styled]) -> str:
    """What holds of every panel is said once, at the end."""
    each = [[*_whom(output, figure[0]), *_key(*figure)] for output, figure in zip(outputs, figures)]
    if len(names) == 1:
        return " ".join([_closed(names[0]), *each[0]])
    common = [sentence for sentence in each[0] if all(sentence in own for own in each)]
    parts = [
        " ".join([f"({letter}) {_closed(name)}", *(sentence for sentence in own if sentence not in common)])
        for letter, name, own in zip(LETTERS, names, each)
    ]
    return " ".join([*parts, *([tr("In every panel:"), *common] if common else [])])


def table_caption(title: str, heading: str, output: Output) -> str:
    name = heading if title in heading else title if heading in title else f"{heading} – {title}"
    return " ".join(filter(None, [_closed(name), output.whom]))
