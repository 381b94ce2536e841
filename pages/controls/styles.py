"""The user's edits to an analysis's figures. Words that were typed for some curves never stay on others."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pages.session.workspace import workspace
from survcore.analyses.catalogue import has_endpoint
from survcore.analyses.registry import IMPUTATION, Analysis
from survcore.figures.description import Style
from survcore.report.saved import NO_ENDPOINT
from survcore.runtime.memory import key_of
from survcore.study.study import Study

_OF_SUBJECT = ("title", "legend_title", "labels", "colours", "order")
_OF_UNIT = ("x_label", "x_low", "x_high", "x_step", "x_ticks", "at_time")
# These change no curve. Any new option that a page always passes belongs here, or saved titles are lost.
_SAME_SUBJECT = ("times", "horizon", "bands", "marks", "conf_type", "moved_cut", "control", "switched")


def _part(style: Style, names: tuple[str, ...], onto: Style) -> Style:
    return replace(onto, **{name: getattr(style, name) for name in names})


@dataclass(frozen=True)
class Styles:
    method: str
    kept: dict[str, Style] = field(default_factory=dict)
    # The fields that are kept apart, by suffix.
    scopes: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def of(self, place: int) -> Style:
        name = f"{self.method}/{place}"
        style = self.kept.get(name, Style())
        if any(_part(style, names, Style()) != Style() for names in self.scopes.values()):
            self.store(place, style)  # saved before they were kept apart, so they go to the figure then shown
        for suffix, names in self.scopes.items():
            style = _part(self.kept.get(f"{name}/{suffix}", Style()), names, style)
        return style

    def store(self, place: int, style: Style) -> None:
        name, parts = f"{self.method}/{place}", {}
        for suffix, names in self.scopes.items():
            parts[f"{name}/{suffix}"], style = _part(style, names, Style()), _part(Style(), names, style)
        for key, part in (parts | {name: style}).items():
            self.kept.pop(key, None)
            self.kept.update({} if part == Style() else {key: part})


def _digest(options: Mapping[str, Any], study: Study) -> str:
    subject = {name: value for name, value in options.items() if name not in _SAME_SUBJECT}
    text = key_of(subject, study.filters).replace(study.view.unit, "")
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def styles_in(kept: dict[str, Style], analysis: Analysis, study: Study) -> Styles:
    digest = _digest(analysis.options, study)
    if study.view.imputation:  # format 2 counted it among the options
        earlier = _digest({**analysis.options, IMPUTATION: asdict(study.view.imputation)}, study)
        for key in [key for key in kept if key.endswith(earlier)]:
            kept[key.removesuffix(earlier) + digest] = kept.pop(key)
    return Styles(
        analysis.method, kept, {digest: _OF_SUBJECT, f"{study.view.unit} {study.clock.age_scale}": _OF_UNIT}
    )


def styles_of(analysis: Analysis) -> Styles:
    study = workspace().study()
    endpoint = study.endpoint_key if has_endpoint(analysis) else NO_ENDPOINT
    return styles_in(workspace().styles.setdefault(endpoint, {}), analysis, study)
