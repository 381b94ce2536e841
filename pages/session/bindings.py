"""What a widget stands for: a choice, a setting or a draft in the user's workspace."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

from pages.session.workspace import workspace
from survcore.population.matching import PER_YEAR
from survcore.text.i18n import language, speaking


@dataclass(frozen=True)
class Binding:
    name: str
    value: Any
    store: Callable[[Any], None]
    default: Any = None


def choice(name: str, default: Any = None) -> Binding:
    """One of a page's choices. Its name is part of the saved format."""
    choices = workspace().choices
    return Binding(
        name, choices.get(name, default), lambda value: workspace().choices.__setitem__(name, value), default
    )


def look(binding: Binding) -> Binding:
    """A choice of what to look at. It is saved, but is nothing to undo, and leaves nothing unsaved."""
    workspace().history.looks.add(binding.name)
    return binding


def draft(name: str, default: Any = None) -> Binding:
    """A state of the page that is neither saved nor undone."""
    drafts = workspace().drafts
    return Binding(name, drafts.get(name, default), lambda value: drafts.__setitem__(name, value), default)


def timed(name: str, default: Any = None) -> Binding:
    """A time, or several. It is kept in the unit in which it was typed, and shown in the display unit."""
    choices, shown = workspace().choices, workspace().settings.view.unit
    binding = choice(f"{name}@{shown}", default)

    def store(value: Any) -> None:
        for unit in PER_YEAR:
            workspace().choices.pop(f"{name}@{unit}", None)
        binding.store(value)

    def converted(value: Any, unit: str) -> Any:
        if isinstance(value, list | tuple):
            return [converted(item, unit) for item in value]
        is_number = isinstance(value, int | float)
        return float(f"{value * PER_YEAR[shown] / PER_YEAR[unit]:.10g}") if is_number else value

    typed = [unit for unit in (shown, *PER_YEAR) if f"{name}@{unit}" in choices]
    value = converted(choices[f"{name}@{typed[0]}"], typed[0]) if typed else default
    return replace(binding, value=value, store=store)


def _replaced(holder: Any, path: Sequence[str], value: Any) -> Any:
    if not path:
        return value
    if is_dataclass(holder):
        return replace(holder, **{path[0]: _replaced(getattr(holder, path[0]), path[1:], value)})  # type: ignore[type-var]
    if isinstance(holder, tuple):
        place = int(path[0])
        return (*holder[:place], _replaced(holder[place], path[1:], value), *holder[place + 1 :])
    return {**holder, path[0]: _replaced(holder.get(path[0]), path[1:], value)}


def setting(*path: str, then: Callable[[], None] | None = None) -> Binding:
    """A field of the cohort's settings. `then` follows a change."""
    value: Any = workspace().settings
    for step in path:
        if isinstance(value, tuple):
            value = value[int(step)]
        else:
            value = getattr(value, step) if is_dataclass(value) else value.get(step)

    def store(new: Any) -> None:
        workspace().settings = _replaced(workspace().settings, path, new)
        if then is not None:
            then()

    return Binding("/".join(path), value, store)


def in_language(action: Callable[..., Any]) -> Callable[..., Any]:
    """Callbacks and downloads run outside the page, and so outside its language."""
    spoken = language()

    def run(*arguments: Any) -> Any:
        with speaking(spoken):
            return action(*arguments)

    return run
