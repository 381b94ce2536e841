"""Fine and Gray's model of the endpoint's cumulative incidence, with the other events competing."""

from collections.abc import Iterator

from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.validation.horizon import STUDIED
from survcore.models.family import Call
from survcore.models.one_event import OneEvent
from survcore.models.regression import Model
from survcore.study.columns import KIND, TIME
from survcore.study.designs import FROM_ORIGIN, Design
from survcore.study.study import Study
from survcore.study.tables import with_kinds
from survcore.text.i18n import mark, tr
from survcore.text.statements import cited

FINE_GRAY = "fine-gray"
FORMS = {FINE_GRAY: mark("Fine-Gray")}


class FineGray(OneEvent):
    designs = FROM_ORIGIN
    forms = FORMS
    lacks = ("population", "frailty", "intermediate", "upper", "varying", "smooth")

    def ratio_name(self, model: Model) -> str:
        return tr("Subdistribution hazard ratio")

    def estimator_call(self, study: Study, model: Model) -> Call:
        options = {"time": TIME, "cause": KIND, "of": STUDIED, "strata": model.strata}
        options["entry"] = study.follow_up.get("entry")
        return Call(fine_gray, with_kinds(study.rows), options | {"cluster": self.cluster(study, model)}, [])

    def phrase(self, model: Model) -> str:
        return cited(tr("a Fine-Gray model"), "fine-1999")

    def details(self, study: Study, model: Model) -> Iterator[str]:
        yield from super().details(study, model)
        if Design.DELAYED_ENTRY in study.design:
            yield cited(tr("The weights of Geskus allowed for delayed entry."), "geskus-2011")

    def conventions(self, model: Model) -> Iterator[str]:
        yield tr("Fine-Gray models had sandwich standard errors.")
        yield from super().conventions(model)


FAMILY = FineGray()
