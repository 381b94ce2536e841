"""A patient's rows are alike, so a declared identifier clusters every error."""

from survcore.models.words import cluster_statement
from survcore.study.columns import SUBJECT
from survcore.study.study import Study


def patient_cluster(study: Study) -> str | None:
    return SUBJECT if study.dependent_rows else None


def patient_cluster_statement(study: Study) -> str:
    return cluster_statement(study, SUBJECT) if study.dependent_rows else ""
