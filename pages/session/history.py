"""The states that a user's work has been through, for undoing and for knowing what is unsaved."""

from dataclasses import dataclass, field, replace

from survcore.cohort.sources import Source
from survcore.population.life_table import LifeTable
from survcore.report.changes import Earlier
from survcore.report.saved import Saved

_MOST_STEPS = 100
_MOST_FILES = 3  # of cohorts, since each stays in memory


@dataclass(frozen=True, eq=False)
class State:
    """The analysis, and all that a saved one leaves out. The fields are the workspace's."""

    analysis: Saved
    source: Source | None
    others: dict[str, Source]
    life_table: LifeTable | None
    proposed: bool
    started: int
    described: Saved
    earlier: Earlier | None

    @property
    def digests(self) -> tuple[str | None, ...]:
        files = (self.source, self.life_table, *self.others.values())
        return tuple(None if file is None else file.digest for file in files)


@dataclass(frozen=True)
class Step:
    state: State
    page: str  # on which it was left


def _within_memory(steps: list[Step]) -> list[Step]:
    files: set[str | None] = set()
    for place in reversed(range(len(steps))):
        files.add(steps[place].state.digests[0])
        if len(files) > _MOST_FILES or len(steps) - place > _MOST_STEPS:
            return steps[place + 1 :]
    return steps


@dataclass
class History:
    present: State | None = None
    saved: Saved | None = None  # as it was last saved, opened or proposed
    past: list[Step] = field(default_factory=list)
    future: list[Step] = field(default_factory=list)
    looks: set[str] = field(default_factory=set)  # the choices that only say what is being looked at

    def _work(self, analysis: Saved) -> Saved:
        return replace(analysis, choices={k: v for k, v in analysis.choices.items() if k not in self.looks})

    def _differs(self, state: State, other: State) -> bool:
        return self._work(state.analysis) != self._work(other.analysis) or state.digests != other.digests

    @property
    def unsaved(self) -> bool:
        if self.saved is None or self.present is None:
            return False
        return self._work(self.present.analysis) != self._work(self.saved)

    def record(self, state: State, page: str) -> None:
        """Before a page is drawn, when any change is the user's."""
        if self.present is None:
            return  # the cohort is new, and its roles are yet to be proposed
        if self._differs(state, self.present):
            self.past, self.future = _within_memory([*self.past, Step(self.present, page)]), []
        self.present = state

    def settle(self, state: State) -> None:
        """After it is drawn, when any change is the page's own, and so no step."""
        if not self.unsaved:
            self.saved = state.analysis
        self.present = state

    def travel(self, back: bool) -> Step | None:
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if not source or self.present is None:
            return None
        step = source.pop()
        target.append(Step(self.present, step.page))
        self.present = step.state
        return step
