"""A figure as users get it: a description that can write itself to a file."""

from dataclasses import dataclass

from survcore.figures.description import Description, Style
from survcore.text.printing import printable_repr


@dataclass(frozen=True)
class Figure(Description):
    __repr__ = printable_repr

    def save(self, path: str, dpi: int = 300) -> None:
        """Write a PNG, TIFF, SVG or PDF file, as the name ends."""
        from survcore.figures.files import render  # matplotlib is slow to import

        content = render(self, Style(dpi=dpi), str(path).rsplit(".", 1)[-1].lower())
        with open(path, "wb") as file:
            file.write(content)

    def _repr_png_(self) -> bytes:
        from survcore.figures.files import render

        return render(self, Style(dpi=110), "png")
