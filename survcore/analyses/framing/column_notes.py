"""The doubts on a column, for every result that rests on it."""

from survcore.analyses.output import Output
from survcore.analyses.registry import Request
from survcore.cohort.lineage import with_inputs
from survcore.cohort.unsettled import unsettled_columns
from survcore.study.study import Study
from survcore.study.subgroups import stated_criteria
from survcore.text.i18n import listing, retranslate, tr
from survcore.text.notes import as_note, doubt


def columns_behind(study: Study, request: Request, output: Output) -> list[str]:
    """Return those that it names or models, those that choose or follow its patients, and their inputs."""
    settings, roles, analysed = study.settings, study.settings.roles, output.analysed
    columns: list[str | None] = [*request.columns, *(analysed.columns if analysed else ())]
    columns += [rule.column for criterion in stated_criteria(settings) for rule in criterion.rules]
    columns += [rule.column for rule in study.filters]
    if not request.has_own_columns:
        columns += settings.outcome_columns
    if analysed and analysed.life_tables:
        columns += [roles.age, roles.birth, roles.sex, roles.origin, study.view.life_table_key]
    if roles.age_scale:
        columns += [roles.age, roles.birth]
    if output.imputed and study.view.imputation:
        columns += study.view.imputation.auxiliary
    return with_inputs(settings, columns)


def column_notes(study: Study, output: Output, used: list[str]) -> list[str]:
    """A screen has a tile for every covariate, so it only names those that have a doubt."""
    unsettled, doubts = unsettled_columns(study.cohort), study.cohort.prepared.doubts
    notes = [retranslate(note) for name in used for note in doubts.get(name, ())]
    doubted = {*unsettled, *(name for name in doubts if any(as_note(note).is_doubt for note in doubts[name]))}
    tiled = [tile.column for tile in output.tiles if tile.column not in used]
    if shaky := [name for name in tiled if doubted.intersection(with_inputs(study.settings, [name]))]:
        finding = tr("Some values are in doubt, in {columns}.", columns=listing(map(study.label, shaky)))
        notes.append(doubt(finding, tr("The result on each one says which.")))
    return notes
