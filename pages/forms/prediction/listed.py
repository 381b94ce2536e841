"""Predictions for an uploaded list of patients."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pages.controls.figure_block import download
from pages.controls.results import explain, on_request, show_output, table_downloads
from pages.controls.styles import Styles
from pages.controls.text import paragraph
from pages.session.bindings import draft
from pages.session.uploads import upload
from pages.session.workspace import workspace
from pages.shell.layout import layout
from survcore.analyses.output import Output
from survcore.io.options import ReadOptions
from survcore.io.reading import EXTENSIONS, read_confined
from survcore.report.tables import frame_csv
from survcore.runtime.memory import key_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import language, listing, tr


def listed_patients(
    study: Study, columns: list[str], predictor: Callable[..., Output], options: dict[str, Any]
) -> None:
    def take(files: dict[str, bytes]) -> None:
        for name, content in files.items():
            reading = read_confined(content, name, ReadOptions())
            if unsafe := [question for question in reading.questions if not question.is_safe]:
                raise DataError(str(unsafe[0]))
            draft("listed").store((reading.frame, object()))

    paragraph(
        tr(
            "One row per patient, with these columns: {columns}.",
            columns=listing(map(study.label, columns), 40),
        ),
        "small",
    )
    download(
        tr("Empty list to fill in"),
        lambda: frame_csv(study.cohort.uncoded[columns].iloc[:0].rename(columns=study.label)),
        "patients.csv",
        "empty list",
    )
    upload(tr("A list of patients"), "list", EXTENSIONS, take)
    if draft("listed").value is None:
        explain(tr("Upload a list, to get a prediction for each of its patients."))
        return
    patients, identity = draft("listed").value
    key, outputs = (
        (identity, key_of(workspace().study_key(), options, language())),
        workspace().outputs,
    )

    def predict(progress: Any = None) -> Any:
        return outputs.get(key, lambda: predictor(study, patients=patients, progress=progress, **options))

    with layout().answer:
        if (output := predict() if key in outputs else on_request("list", predict, tr("Run"))) is not None:
            show_output(output, Styles("list"), partial(table_downloads, output, "list"))
