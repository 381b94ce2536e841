"""Walk through every page on every reference cohort and on degenerate ones.

python -m benchmarks.walk [RANDOM_STEPS_PER_VIEW] [SEED] [PART_OF_A_NAME]
"""

import sys
from dataclasses import replace

from joblib import Parallel, delayed

from survcore.cohort.settings import Filter
from survcore.cohort.sources import EXAMPLES, example_source, file_source
from tests.shared import SHARED
from tests.walk import Walker, degenerate_cohorts

# What a user would say of the statuses that cannot be guessed.
MEANINGS = {"1": "other", "2": "death"}


def walk(source, steps, seed):
    walker = Walker(source, seed)
    own = walker.own
    if own.source is not None and not own.reading().questions:
        roles = own.settings.roles
        meanings = {value: meaning or MEANINGS.get(value) for value, meaning in roles.meanings.items()}
        filters = (Filter("age", low=500.0),) if "empty" in source.name else ()
        own.settings = replace(
            own.settings,
            roles=replace(roles, meanings=meanings),
            view=replace(own.settings.view, filters=filters),
        )
    return source.name, walker.every_page(steps), walker.screens


def main(steps="6", seed="0", part=""):
    sources = [
        *map(example_source, EXAMPLES),
        *degenerate_cohorts().values(),
        *map(file_source, sorted((SHARED / "data").glob("*.csv"))),
    ]
    chosen = [source for source in sources if part in source.name]
    screens = faults = 0
    for name, found, seen in Parallel(2, return_as="generator")(
        delayed(walk)(source, int(steps), int(seed)) for source in chosen
    ):
        print(f"{name}: {seen} screens, {len(found)} faults", *found, sep="\n", flush=True)
        screens, faults = screens + seen, faults + len(found)
    print(f"{len(chosen)} cohorts, {screens} screens, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
