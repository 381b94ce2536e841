"""The dates between which follow-up counts."""

import datetime
from dataclasses import replace

from pages.controls import inputs
from pages.session.bindings import setting
from survcore.text.i18n import tr


def _date(label: str, role: str, help: str) -> None:
    binding = setting("roles", role)

    def store(text: str) -> None:
        try:
            binding.store(datetime.date.fromisoformat(text.strip()).isoformat())
        except ValueError:
            binding.store(text.strip() or None)

    inputs.write(label, replace(binding, store=store), placeholder=tr("YYYY-MM-DD"), help=help)


def calendar_window() -> None:
    advice = tr(
        "Only follow-up from this date on counts, on every page. It shows what recent patients can expect."
    )
    _date(tr("Start of the period"), "period_start", advice)
    _date(
        tr("Cut-off date"),
        "cutoff",
        tr("Follow-up is censored at this date, even for those with a later event."),
    )
