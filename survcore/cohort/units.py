"""The units of a measurement, and the values that it can have."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt
from survcore.text.words import mentions

Range = tuple[float, float]
_TENFOLD = (7, 14)
_FEWEST_IN_A_GROUP = 5


def outside(values: Array, bounds: Range) -> Array:
    return (values < bounds[0]) | (values > bounds[1])


def tenfold_split(values: Array) -> float | None:
    """Return the value that parts two groups about tenfold apart, with few values between them."""
    logs = np.sort(np.log(values[np.isfinite(values) & (values > 0)]))
    if len(logs) < 2 * _FEWEST_IN_A_GROUP:
        return None
    # The cut that leaves the least variance within the groups.
    sizes = np.arange(1, len(logs))
    cut = 1 + int(np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / sizes / sizes[::-1]))
    low, high = np.median(logs[:cut]), np.median(logs[cut:])
    if min(cut, len(logs) - cut) < _FEWEST_IN_A_GROUP or outside(np.exp(high - low), _TENFOLD):
        return None
    near_low, between, near_high = (np.sum(abs(logs - at) < 0.3) for at in (low, (low + high) / 2, high))
    return float(np.exp(logs[cut - 1 : cut + 1].mean())) if 2 * between < min(near_low, near_high) else None


@dataclass(frozen=True)
class Mixture:
    """Two units so far apart that a value's size tells which it is in."""

    small: str  # the unit of the values under `limit`
    large: str
    limit: float
    overlaps: bool = False  # a patient can truly be on the wrong side of the limit


def _mixture_remedy(mixture: str) -> str:
    return tr("The column seems to mix two units: compute it again with “{unit}”.", unit=mixture)


@dataclass(frozen=True)
class Measurement:
    """Its ranges are in the unit whose factor is 1."""

    factors: Mapping[str, float]  # where several units fit, the first is the likeliest
    usual: Range  # of a cohort's median
    possible: Range  # of one value
    spellings: Mapping[str, str] = field(default_factory=dict)  # of each unit, in a column's name
    mixtures: Mapping[str, Mixture] = field(default_factory=dict)

    @property
    def units(self) -> list[str]:
        return [*self.factors, *self.mixtures]

    def converted(self, values: Array, unit: str) -> Array:
        require_choice("unit", unit, self.units)
        if mixture := self.mixtures.get(unit):
            return values * np.where(
                values < mixture.limit, self.factors[mixture.small], self.factors[mixture.large]
            )
        return values * self.factors[unit]

    def _impossible(self, values: Array, unit: str) -> Array:
        return outside(self.converted(values, unit), self.possible)

    def fitting_units(self, values: Array) -> list[str]:
        """Return those that give a usual median."""
        if not len(known := values[np.isfinite(values)]):
            return self.units
        return [
            unit for unit in self.units if not outside(np.median(self.converted(known, unit)), self.usual)
        ]

    def _matching_mixture(self, values: Array) -> str | None:
        """Return the mixture whose two groups, each in its unit, have medians within a factor of two."""
        for name, mixture in self.mixtures.items():
            groups = (values > 0) & (values < mixture.limit), values >= mixture.limit
            if all(group.any() for group in groups):
                small, large = (np.median(self.converted(values[group], name)) for group in groups)
                if not outside(small / large, (0.5, 2)):
                    return name
        return None

    def _mending_mixture(self, values: Array, unit: str) -> str | None:
        """Return the matching mixture if it makes possible nearly all the values that this unit does not."""
        name = self._matching_mixture(values)
        if name is None or unit not in (self.mixtures[name].small, self.mixtures[name].large):
            return None
        wrong = self._impossible(values, unit) & (values > 0)
        mended = wrong & ~self._impossible(values, name)
        return name if mended.sum() >= max(2, 0.8 * wrong.sum()) else None

    def likely_unit(self, column: str, values: Array) -> str:
        """Return the unit that the name states if the values bear it out, else the first that they do."""
        fitting = self.fitting_units(values) or self.units
        stated = [
            unit for unit in fitting if unit in self.spellings and mentions(column, self.spellings[unit])
        ]
        likeliest = (stated or fitting)[0]
        counts = {unit: self._impossible(values, unit).sum() for unit in fitting}
        mixed = (self._mending_mixture(values, unit) for unit in self.factors if unit in fitting)
        # A mixture must mend more than a single unit would.
        return next(
            (name for name in mixed if name and counts.get(name, np.inf) < counts[likeliest]), likeliest
        )

    def require_fitting(self, column: str, values: Array, unit: str) -> None:
        require_choice("unit", unit, self.units)
        if unit not in (fitting := self.fitting_units(values)):
            message = tr(
                "Column “{column}” cannot be in {unit}: its median is {median:.3g}. Choose its unit.",
                column=column,
                unit=unit,
                median=float(np.nanmedian(values)),
            )
            if fitting:
                message = tr(
                    "{refusal} “{unit}” fits.", refusal=message, unit=self.likely_unit(column, values)
                )
            raise DataError(message)

    def _group_doubts(self, column: str, values: Array, unit: str, rows: Array) -> Iterator[str]:
        """Doubt the groups that may be in another unit, though each of their values is possible."""
        converted, matching = self.converted(values, unit), self._matching_mixture(values)
        remedy = tr("Check the units at the source, and write the whole column in one unit.")
        if (split := tenfold_split(converted)) is not None:
            fewer, more = sorted(((converted > 0) & (converted < split), converted >= split), key=np.sum)
            finding = tr(
                "Column “{column}”, read in {unit}, has two groups of values about tenfold apart, which may "
                "be in different units: near {usual:.3g}, and near {other:.3g} (rows {rows}).",
                column=column,
                unit=unit,
                usual=float(np.median(values[more])),
                other=float(np.median(values[fewer])),
                rows=listing(np.unique(rows[fewer]), 4),
            )
            yield doubt(finding, _mixture_remedy(matching) if matching and matching != unit else remedy)
        elif unit in self.mixtures and matching and matching != unit:
            finding = tr(
                "Column “{column}” is read in {unit}, though its small values are more usual in {likely}.",
                column=column,
                unit=unit,
                likely=self.mixtures[matching].small,
            )
            yield doubt(finding, _mixture_remedy(matching))
        if (mixture := self.mixtures.get(unit)) and mixture.overlaps:
            finding = tr(
                "Column “{column}” is read in {small} under {limit}, and in {large} from there on. A high "
                "value in {small} would be taken for a low one in {large}.",
                column=column,
                small=mixture.small,
                large=mixture.large,
                limit=mixture.limit,
            )
            yield doubt(finding, remedy)

    def doubts(self, column: str, values: Array, unit: str, rows: Array) -> Iterator[str]:
        wrong, likely = self._impossible(values, unit), self.likely_unit(column, values)
        if wrong.any():
            finding = tr(
                "Column “{column}”, rows {rows} ({values}): these values are not possible in {unit}.",
                column=column,
                rows=listing(np.unique(rows[wrong]), 4),
                values=listing(np.unique(values[wrong]), 3),
                unit=unit,
            )
            remedy = tr("Correct them under “Correct values” on the Cohort page.")
            if likely in self.mixtures and likely != unit:
                remedy = _mixture_remedy(likely)
            yield doubt(finding, remedy)
        yield from self._group_doubts(column, values, unit, rows)
        if likely != unit and likely in self.factors and unit in self.factors:
            finding = tr(
                "Column “{column}” is read in {unit}, though its median of {median:.3g} is more usual in "
                "{likely}.",
                column=column,
                unit=unit,
                median=float(np.nanmedian(values)),
                likely=likely,
            )
            yield doubt(finding, tr("Check the unit. If it is right, write it in the column's name."))


# A median of 3 to 14 is an ordinary one in mg/L; in mg/dL it is that of patients on dialysis.
CREATININE = Measurement(
    {"µmol/L": 1 / 88.4, "mg/L": 0.1, "mg/dL": 1.0},
    usual=(0.3, 14),
    possible=(0.2, 30),
    spellings={"µmol/L": "[μu]mol|micromol", "mg/L": "mg ?l", "mg/dL": "mg ?dl"},
    mixtures={
        "µmol/L + mg/dL": Mixture("mg/dL", "µmol/L", 20),
        "µmol/L + mg/L": Mixture("mg/L", "µmol/L", 35, overlaps=True),
    },
)
HEIGHT = Measurement(
    {"cm": 0.01, "m": 1.0}, usual=(0.4, 2.2), possible=(0.3, 2.5), mixtures={"cm + m": Mixture("m", "cm", 3)}
)
