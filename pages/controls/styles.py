"""The user's edits to an analysis's figures. Words that were typed for some curves never stay on others."""

import hashlib
from dataclasses import dataclass, field, replace

from pages.session.workspace import workspace
from survcore.analyses.catalogue import has_endpoint
from survcore.analyses.registry import Analysis
from survcore.figures.description import Style
from survcore.report.saved import NO_ENDPOINT
from survcore.runtime.memory import key_of

_OF_SUBJECT = ("title", "legend_title", "labels", "colours", "order")
_OF_UNIT = ("x_label", "x_low", "x_high", "x_step", "x_ticks", "at_time")
_SAME_SUBJECT = ("times", "horizon", "bands", "marks", "conf_type", "moved_cut")  # they change no curve


def _part(style: Style, names: tuple[str, ...], onto: Style) -> Style:
    return replace(onto, **{name: getattr(style, name) for name in names})


@dataclass(frozen=True)
class Styles:
    method: str
    kept: dict[str, Style] = field(default_factory=dict)
    scopes: dict[str, tuple[str, ...]] = field(
        default_factory=dict
    )  # the fields that are kept apart, by suffix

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


def styles_of(analysis: Analysis) -> Styles:
    own = workspace()
    study = own.study()
    kept = own.styles.setdefault(study.endpoint_key if has_endpoint(analysis) else NO_ENDPOINT, {})
    subject = {name: value for name, value in analysis.options.items() if name not in _SAME_SUBJECT}
    digest = hashlib.sha256(key_of(subject, study.filters).replace(study.view.unit, "").encode()).hexdigest()[
        :12
    ]
    return Styles(
        analysis.method, kept, {digest: _OF_SUBJECT, f"{study.view.unit} {study.clock.age_scale}": _OF_UNIT}
    )
