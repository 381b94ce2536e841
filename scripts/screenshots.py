"""Redraw the pictures of the docs, on the simulated example: python -m scripts.screenshots"""

import io
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from tests.browser.driver import ROOT, User, chromium, serve

IMAGES = ROOT / "docs" / "images"


def first_page(document: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "report.docx").write_bytes(document)
        subprocess.run(
            ["soffice", "--headless", "--convert-to", "pdf", "report.docx"], cwd=folder, check=True
        )
        subprocess.run(
            ["pdftoppm", "-r", "90", "-png", "-singlefile", "report.pdf", IMAGES / "report"],
            cwd=folder,
            check=True,
        )


def main() -> None:
    with serve() as (address, _), chromium() as browser:
        user = User(browser, address, "survival").click("Use the simulated example")

        def shoot(name: str) -> None:
            user.page.mouse.move(0, 0)
            user.page.wait_for_timeout(600)
            picture = Image.open(io.BytesIO(user.page.screenshot())).convert("RGB")
            picture.save(IMAGES / f"{name}.png", optimize=True)

        user.choose("Compare by", "Recipient age, in classes")
        shoot("survival")
        for page, name in {
            "Explore": "explore",
            "Risk factors": "risk-factors",
            "Versus population": "population",
            "Prediction": "prediction",
        }.items():
            user.go(page)
            shoot(name)

        for page in ("Survival", "Competing events"):
            user.go(page).click("Edit figure").click("Hazard ratio").click("Add to report")
        user.go("Risk factors").click("Add to report").go("Report").main.locator(".stRadio label").nth(
            2
        ).click()
        user.settle().click("A panel of the figure before").click("One style for every figure").click(
            "Greyscale"
        )
        (IMAGES / "figure.png").write_bytes(user.download("PNG", "Download figure"))
        first_page(user.settle().download("Word document"))


if __name__ == "__main__":
    main()
