"""Validation on another file, which is read as the cohort's own was."""

from dataclasses import replace
from functools import partial
from typing import Any

from pages.controls.results import explain, show_output, table_downloads
from pages.controls.styles import Styles
from pages.controls.text import paragraph
from pages.session.bindings import draft
from pages.session.uploads import upload
from pages.session.workspace import workspace
from pages.shell.layout import layout
from survcore.analyses.output import Output
from survcore.analyses.validation.validation import on_second_file
from survcore.cohort.sources import Source
from survcore.io.options import ReadOptions
from survcore.io.reading import EXTENSIONS
from survcore.runtime.memory import key_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language, tr


def _study_of(study: Study, source: Source) -> Study:
    """Without the choices that name rows or files of the first cohort."""
    settings = replace(study.settings, corrections=(), exclusions=(), joins=())
    return Study(source.cohort(source.read(ReadOptions()), settings), study.view, study.uploaded_table)


def show_on_second_file(study: Study, **options: Any) -> Output | None:
    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            if (source := Source(name, content, uploaded=True)).digest == study.cohort.file.digest:
                raise DataError(
                    tr("This is the cohort's own file, so it cannot validate the model. Choose another.")
                )
            draft("second file").store(source)

    upload(tr("A file with the same columns"), "second", EXTENSIONS, take)
    if (source := draft("second file").value) is None:
        explain(tr("Upload the other cohort. It is read with the settings of this one."))
        return None
    paragraph(
        tr(
            "Second file: {name}. To put this in a report, save the model, and judge it with that file as "
            "the cohort.",
            name=source.name,
        ),
        "small",
    )
    key = key_of("second file", source.digest, workspace().study_key(), options, language())
    output: Output = workspace().outputs.get(
        key, lambda: on_second_file(study, _study_of(study, source), **options)
    )
    with layout().answer:
        show_output(output, Styles("second file"), partial(table_downloads, output, "second file"))
    return output
