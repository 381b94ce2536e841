"""The states that a user's work has been through, for undoing and for knowing what is unsaved."""

from dataclasses import dataclass, field, replace

from survcore.report.saved import Saved

_MOST_STEPS = 100


@dataclass(frozen=True)
class Step:
    state: Saved
    page: str  # on which it was left


@dataclass
class History:
    present: Saved | None = None
    saved: Saved | None = None  # as it was last saved, opened or proposed
    past: list[Step] = field(default_factory=list)
    future: list[Step] = field(default_factory=list)
    looks: set[str] = field(default_factory=set)  # the choices that only say what is being looked at

    def _work(self, state: Saved | None) -> Saved | None:
        return state and replace(
            state, choices={k: v for k, v in state.choices.items() if k not in self.looks}
        )

    @property
    def unsaved(self) -> bool:
        return self.saved is not None and self._work(self.present) != self._work(self.saved)

    def record(self, state: Saved, page: str) -> None:
        """Before a page is drawn, when any change is the user's."""
        if self.present is None:
            return  # the cohort is new, and its roles are yet to be proposed
        if self._work(state) != self._work(self.present):
            self.past = [*self.past[-_MOST_STEPS:], Step(self.present, page)]
            self.future = []
        self.present = state

    def settle(self, state: Saved) -> None:
        """After it is drawn, when any change is the page's own, and so no step."""
        if not self.unsaved:
            self.saved = state
        self.present = state

    def travel(self, back: bool) -> Step | None:
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if not source or self.present is None:
            return None
        step = source.pop()
        target.append(Step(self.present, step.page))
        self.present = step.state
        return step
