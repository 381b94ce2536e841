"""Bring the French catalogue in line with the source: new messages come in empty, unused ones go."""

import ast
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parent.parent
CATALOGUE = ROOT / "survcore" / "text" / "locale" / "fr.po"


def sources() -> list[Path]:
    return sorted(path for folder in ("survcore", "pages") for path in (ROOT / folder).rglob("*.py"))


def messages() -> list[str]:
    """From the syntax tree, because Babel's extractor misses the calls inside f-strings."""
    nodes = (node for path in sources() for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    calls = (
        node
        for node in nodes
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("tr", "mark")
    )
    return sorted({str(call.args[0].value) for call in calls if isinstance(call.args[0], ast.Constant)})


def main() -> None:
    with CATALOGUE.open("rb") as file:
        known = {entry.id: entry.string for entry in read_po(file)}
    catalogue = Catalog(locale="fr")
    for message in messages():
        catalogue.add(message, known.get(message, "")).flags.clear()
    with CATALOGUE.open("wb") as file:
        file.write(
            b'msgid ""\nmsgstr ""\n"Language: fr\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n\n'
        )
        write_po(file, catalogue, width=0, omit_header=True)


if __name__ == "__main__":
    main()
