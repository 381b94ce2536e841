"""The `survcore` command: serve the dashboard, or rebuild a report."""

import argparse
import os
import runpy
import signal
import sys
import threading
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from survcore.runtime.hosting import ALLOWED_HOSTS, BROWSER_MEMORY, KEEP_MINUTES, LIFE_TABLES, minutes
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import LANGUAGES, speaking, tr
from survcore.text.printing import printable
from survcore.version import __version__

_SECONDS_TO_LISTEN = 0.3


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="survcore", description="Serve the Survcore dashboard.")
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument("--port", type=int, help="default: 8501, or the next free one")
    parser.add_argument("--address", default="127.0.0.1", help="default: %(default)s, this machine only")
    parser.add_argument(
        "--allowed-hosts",
        metavar="NAMES",
        help=f"the names under which users reach the server, between commas; default: ${ALLOWED_HOSTS}",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--life-tables",
        metavar="DIR",
        default=os.environ.get(LIFE_TABLES),
        help=f"a folder of life tables to offer to every user; default: ${LIFE_TABLES}",
    )
    parser.add_argument(
        "--keep-minutes",
        type=minutes,
        metavar="N",
        default=os.environ.get(KEEP_MINUTES),
        help=f"how long work stays in memory after its page has gone; default: ${KEEP_MINUTES}, or 30",
    )
    parser.add_argument(
        "--no-browser-memory", action="store_true", help="do not let browsers keep the last analysis"
    )
    report = parser.add_subparsers(dest="command").add_parser(
        "report", help="build a report without a browser"
    )
    report.add_argument("analysis", nargs="?", help="a saved analysis (.json)")
    report.add_argument("cohort", nargs="?", help="the cohort's file")
    report.add_argument("--join", action="append", default=[], metavar="FILE", help="a file that it joins")
    report.add_argument(
        "--same-rows",
        action="store_true",
        help="this is the file that an old analysis's corrections were made on",
    )
    report.add_argument("--example", action="store_true", help="use the simulated example cohort")
    report.add_argument("--language", choices=LANGUAGES, help="default: that of the saved analysis")
    report.add_argument("-o", "--output", required=True, help="a .docx, .pptx, .html or .zip file")
    return parser


def _say(message: str) -> None:
    print(printable(message, sys.stderr), file=sys.stderr)


def _load_pages_in_background(folder: Path) -> None:
    """Once the server listens, so that the libraries load while the browser does."""
    import_module("streamlit.web.cli")
    sys.path.insert(0, str(folder))
    loader = threading.Timer(_SECONDS_TO_LISTEN, import_module, ["pages"])
    loader.daemon = True
    loader.start()


def _serve(arguments: argparse.Namespace) -> int:
    if arguments.life_tables:
        tables = os.path.abspath(os.path.expanduser(arguments.life_tables))
        if not (os.path.isdir(tables) and os.access(tables, os.R_OK | os.X_OK)):
            problem = tr(
                "“{folder}” is not a folder that can be read. Correct --life-tables or {variable}.",
                folder=arguments.life_tables,
                variable=LIFE_TABLES,
            )
            _say(f"survcore: {problem}")
            return 2
        os.environ[LIFE_TABLES] = tables
    if arguments.keep_minutes is not None:
        os.environ[KEEP_MINUTES] = str(arguments.keep_minutes)
    if arguments.allowed_hosts is not None:
        os.environ[ALLOWED_HOSTS] = arguments.allowed_hosts
    if arguments.no_browser_memory:
        os.environ[BROWSER_MEMORY] = "off"
    package = Path(__file__).parent
    # Installed, or a checkout.
    folder = package / "dashboard" if (package / "dashboard").is_dir() else package.parent
    # Given as flags, these outrank any Streamlit configuration that the user has elsewhere.
    flags = {
        "server.address": arguments.address,
        "browser.gatherUsageStats": "false",
        "server.headless": str(arguments.no_browser).lower(),
    }
    flags["browser.serverAddress"] = (
        "localhost" if arguments.address in ("0.0.0.0", "::") else arguments.address
    )
    flags |= {"server.port": arguments.port} if arguments.port else {}
    _load_pages_in_background(folder)
    sys.argv = [
        "streamlit",
        "run",
        str(folder / "app.py"),
        *(f"--{name}={value}" for name, value in flags.items()),
    ]
    # The web server stops cleanly, then raises the signal again, which would look like a failure.
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, lambda *_: sys.exit(0))
    runpy.run_module("streamlit", run_name="__main__")
    return 0


def _progress_bar(share: float) -> None:
    print(
        f"\r[{'#' * round(30 * share):<30}] {share:4.0%}",
        end="\n" if share >= 1 else "",
        file=sys.stderr,
        flush=True,
    )


def _report(arguments: argparse.Namespace) -> int:
    from survcore.cohort.corrections import by_row_number
    from survcore.cohort.sources import example_source, file_source, joined_cohort
    from survcore.report.building import build_report
    from survcore.report.exports import EXPORTS
    from survcore.report.saved import Saved, differences, load
    from survcore.report.standard import standard_items
    from survcore.study.notes import question_notes
    from survcore.study.study import Study

    saved = load(Path(arguments.analysis).read_bytes()) if arguments.analysis else Saved()
    with speaking(arguments.language or saved.language):
        output = Path(arguments.output)
        require_choice("--output", output.suffix.lower()[1:], EXPORTS)
        if not (arguments.cohort or arguments.example or saved.example):
            raise DataError(tr("Give a saved analysis and a cohort's file, or --example."))
        source = (
            file_source(arguments.cohort)
            if arguments.cohort
            else example_source(saved.example or "transplants")
        )
        reading = source.read(saved.settings.reading)
        settings = (
            saved.settings
            if arguments.analysis
            else replace(source.proposed_settings(reading), readable=True)
        )
        table = saved.life_table.life_table() if saved.life_table else None
        if arguments.same_rows:
            settings = by_row_number(settings)
        cohort = joined_cohort(source, reading, settings, [*map(file_source, arguments.join)])
        if by_row_number(settings) != settings and cohort.attempted.faults:
            _say(tr("If this is the file that the corrections were made on, add --same-rows."))
        study = Study(cohort, settings.view, table)
        report = build_report(
            study,
            saved.report or standard_items(study),
            saved.title,
            lambda share: _progress_bar(0.8 * share),
            house_style=saved.house_style,
        )
        output.write_bytes(EXPORTS[output.suffix.lower()[1:]][0](report))
        _progress_bar(1.0)
        failures = [
            f"{section.heading}: {section.output.notes[0]}" for section in report.sections if section.failed
        ]
        for warning in [*differences(saved.columns, reading.frame), *question_notes(cohort), *failures]:
            _say(warning)
    return int(bool(failures))


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if arguments.command is None:
        return _serve(arguments)
    try:
        return _report(arguments)
    except (DataError, OSError) as error:
        _say(f"survcore: {error}")
        return 2
