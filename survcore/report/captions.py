"""The words around a report's figures and tables, written for a reader who has never seen the dashboard."""

from collections.abc import Sequence

from survcore.analyses.output import Output
from survcore.figures.description import Description, Line, Points, Ratio, Style
from survcore.figures.layout import lay_out
from survcore.figures.panels import LETTERS, Styled
from survcore.figures.places import inset_box
from survcore.text.i18n import enumerated, tr
from survcore.text.statements import paragraph


def _closed(text: str) -> str:
    return text if text.rstrip().endswith((".", "?", "!")) else f"{text}."


def _adjustment(ratio: Ratio) -> str:
    columns = enumerated(ratio.adjusted_for)
    if not columns and ratio.strata:
        return tr("The ratios are stratified by {column}, and not otherwise adjusted.", column=ratio.strata)
    if not columns:
        return tr("The ratios are not adjusted for other covariates.")
    if ratio.strata:
        columns = tr("{columns}, within strata of {column}", columns=columns, column=ratio.strata)
    if ratio.adjusted_by:
        return tr(
            "The ratio is adjusted by {method} for {columns}.", method=ratio.adjusted_by, columns=columns
        )
    return tr("The ratio is adjusted for {columns}.", columns=columns)


def _key(figure: Description, style: Style) -> list[str]:
    """Return what its marks stand for."""
    lines = [layer for layer in figure.layers if isinstance(layer, Line)]
    points = [layer for layer in figure.layers if isinstance(layer, Points)]
    said = []
    if any(line.lower is not None for line in lines):
        said.append(
            tr("Bands are ranges that also cover the assumptions.")
            if figure.assumed
            else tr("Bands are 95% confidence intervals.")
        )
    if any(layer.left is not None for layer in points):
        said.append(
            tr("Bars are ranges that also cover the assumptions.")
            if figure.assumed
            else tr("Bars are 95% confidence intervals.")
        )
    if any(layer.are_censored for layer in points):
        said.append(tr("Vertical ticks mark censored patients."))
    written = (fact for name, fact in figure.facts.items() if name in style.facts)
    said += [_adjustment(fact) for fact in written if isinstance(fact, Ratio)]
    if style.inset and inset_box(lay_out(figure, style)):
        said.append(tr("The inset shows the same curves on an enlarged scale."))
    return said


def figure_name(heading: str, output: Output, figure: Description) -> str:
    """Where a result has several figures, each is told from the others."""
    names = [figure.name] if len(output.figures) > 1 else []
    return " – ".join([heading, *dict.fromkeys(part for part in names if part not in heading)])


def _whom(output: Output, figure: Description) -> list[str]:
    first, *others = paragraph(output.whom).statements or [""]
    return [sentence for sentence in (figure.whom or first, *others) if sentence]


def figure_caption(names: Sequence[str], outputs: Sequence[Output], figures: Sequence[Styled]) -> str:
    """What holds of every panel is said once, at the end."""
    each = [[*_whom(output, figure[0]), *_key(*figure)] for output, figure in zip(outputs, figures)]
    if len(names) == 1:
        return " ".join([_closed(names[0]), *each[0]])
    common = [sentence for sentence in each[0] if all(sentence in sentences for sentences in each)]
    parts = [
        " ".join(
            [f"({letter}) {_closed(name)}", *(sentence for sentence in sentences if sentence not in common)]
        )
        for letter, name, sentences in zip(LETTERS, names, each)
    ]
    return " ".join([*parts, *([tr("In every panel:"), *common] if common else [])])


def table_caption(title: str, heading: str, output: Output) -> str:
    name = heading if title in heading else title if heading in title else f"{heading} – {title}"
    return " ".join(filter(None, [_closed(name), output.whom]))
