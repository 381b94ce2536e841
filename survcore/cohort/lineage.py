"""The columns that a column is made from, so that a doubt on one reaches all that rests on it."""

from collections.abc import Iterable

from survcore.cohort.derived import AGE_AT_ORIGIN, YEAR_OF_ORIGIN
from survcore.cohort.formulas import columns_in
from survcore.cohort.recoding import recoded_name
from survcore.cohort.settings import Settings


def with_inputs(settings: Settings, columns: Iterable[str | None]) -> list[str]:
    """Return these columns, then all that they are cut, computed or derived from."""
    roles = settings.roles
    inputs: dict[str, Iterable[str | None]] = {
        AGE_AT_ORIGIN: (roles.age, roles.birth, roles.origin),
        YEAR_OF_ORIGIN: (roles.origin,),
        **{recoded_name(recode): (recode.column,) for recode in settings.recodes},
        **{computed.name: columns_in(computed) for computed in settings.computed},
    }
    reached = list(dict.fromkeys(filter(None, columns)))
    for name in reached:  # which grows as it is read
        reached += [
            source for source in dict.fromkeys(inputs.get(name, ())) if source and source not in reached
        ]
    return reached
