"""The ways in which people write a missing value, or one level."""

import pandas as pd

from survcore.text.words import NO, YES, folded, sexes_of

MISSING = [
    "",
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "nan",
    "nat",
    "null",
    "<na>",
    "nc",
    "n.c.",
    "n.c",
    "n/c",
    "nd",
    "n.d.",
    "n.d",
    "n/d",
    "nr",
    "nsp",
    "?",
    "??",
    "???",
    ".",
    "..",
    "-",
    "--",
    "---",
    "–",
    "—",
    "/",
    "missing",
    "manquant",
    "manquante",
    "non renseigné",
    "non renseignée",
    "non communiqué",
    "non disponible",
    *(f"##user_missing_{code}##" for code in range(95, 100)),  # Castor's, then the same in words
    *(
        f"missing ({why})"
        for why in ("measurement failed", "not applicable", "not asked", "asked but unknown", "not done")
    ),
    "#n/a",
    "#nul!",
    "#null!",  # what SPSS writes to Excel for a missing value
]
# A formula that failed, in English, French, German and Spanish. A value may be lost behind it.
ERRORS = [
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#spill!", "#calc!", "#error!"),
    *("#valeur!", "#nombre!", "#nom?", "#propagation!", "#epars!"),
    *("#wert!", "#bezug!", "#zahl!"),
    *("#¡div/0!", "#¡valor!", "#¡ref!", "#¡num!", "#¿nombre?"),
    *("#valeur !", "#ref !", "#div/0 !", "#nom ?", "#num !", "#nombre !"),  # LibreOffice's, in French
    *(f"err{space}:{code}" for space in ("", " ") for code in range(501, 541)),
    *("#" * width for width in (*range(4, 41), 255)),  # a cell too narrow for its date
]
MISSING_AMONG_NUMBERS = ["none", "inconnu", "inconnue", "unknown", "unk"]  # elsewhere they are levels
MINUSES = ["-", "–", "—", "−"]
PLUSES = ["+", "++", "+++", "++++", "+/-", "+-", "±", "pos", "positif", "positive"]
NEGATIVES = ["neg", "nég", "negatif", "négatif", "negative", "négative"]


def spellings(counts: pd.Series) -> dict[str, str]:
    """Rarer spellings of a level, each with the commonest: other case or spacing, O for Oui, H for M."""
    levels = list(counts.index)
    keys = {level: " ".join(level.casefold().split()) for level in levels}
    keys |= {level: "-" for level in levels if level in MINUSES}
    sexes = sexes_of(levels)
    if set(sexes.values()) == {"male", "female"}:
        keys = {level: str(sex) for level, sex in sexes.items()}
    elif all(folded(level) in YES | NO and level.isalnum() for level in levels):
        keys = {level: str(folded(level) in YES) for level in levels}
    commonest: dict[str, str] = {}
    return {level: usual for level in levels if (usual := commonest.setdefault(keys[level], level)) != level}
