"""Redraw the docs' pictures, and write the guide's workbook: python -m scripts.screenshots"""

import io
import subprocess
import tempfile
from datetime import datetime
from pathlib import Path

import pandas as pd
from PIL import Image

import survcore as sc
from tests.browser.driver import ROOT, User, chromium, serve

IMAGES = ROOT / "docs" / "images"
WORKBOOK = ROOT / "docs" / "simulated-transplants.xlsx"


def write_workbook() -> None:
    """The simulated example, as a nephrologist would keep it."""
    cohort = sc.example()
    columns = {
        "Patient": cohort["patient"],
        "Transplant date": cohort["transplant_date"],
        "Return to dialysis": cohort["dialysis_date"],
        "Date of death": cohort["death_date"],
        "Last follow-up": cohort["last_news"],
        "Donor age": (cohort["donor_age"] >= 55).map({False: "<55", True: "55+"}),
        "Donor sex": cohort["donor_sex"],
        "Recipient age": cohort["recipient_age"],
        "Recipient sex": cohort["recipient_sex"],
        "HLA mismatches": cohort["hla_mismatches"],
        "Transplant year": cohort["transplant_year"],
    }
    with pd.ExcelWriter(WORKBOOK, engine="xlsxwriter", datetime_format="yyyy-mm-dd") as writer:
        writer.book.set_properties({"created": datetime(2006, 10, 31)})  # the same bytes at each run
        pd.DataFrame(columns).to_excel(writer, sheet_name="Simulated", index=False, freeze_panes=(1, 0))
        writer.sheets["Simulated"].set_column(0, len(columns) - 1, 17)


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


def shoot(user: User, name: str) -> None:
    user.page.evaluate("document.activeElement.blur()")
    user.page.mouse.move(700, 0)
    user.page.wait_for_timeout(600)
    picture = Image.open(io.BytesIO(user.page.screenshot())).convert("RGB")
    # A palette makes the file a third of the size; this method keeps the colours of thin lines.
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def worked_study(user: User) -> None:
    """The steps of docs/guide.md."""
    user.upload(WORKBOOK).choose("Endpoint studied", "Death-censored graft survival").go("Cohort")
    shoot(user, "study-columns")
    user.go("Survival").choose("Compare by", "Donor age")
    shoot(user, "study-curves")
    user.click("Add to report").go("Two groups")
    shoot(user, "study-balance")
    user.click("Add to report").click("2. How do they differ?")
    shoot(user, "study-answer")
    user.click("Add to report").go("Report")
    shoot(user, "study-report")
    user.download("Word document")
    user.settle().download("Save changes")


def tour(user: User) -> None:
    user.click("Use the simulated example").choose("Compare by", "Recipient age, in classes")
    shoot(user, "survival")
    for page, name in {
        "Explore": "explore",
        "Risk factors": "risk-factors",
        "Versus population": "population",
        "Prediction": "prediction",
    }.items():
        shoot(user.go(page), name)

    for page in ("Survival", "Competing events"):
        user.go(page).click("Edit figure").click("Hazard ratio").click("Add to report")
    user.go("Risk factors").click("Add to report").go("Report").main.locator(".stRadio label").nth(2).click()
    user.settle().click("A panel of the figure before").click("One style for every figure").click("Greyscale")
    (IMAGES / "figure.png").write_bytes(user.download("PNG", "Download figure"))
    first_page(user.settle().download("Word document"))


def main() -> None:
    write_workbook()
    with serve() as (address, _), chromium() as browser:
        worked_study(User(browser, address))
        tour(User(browser, address, "survival"))


if __name__ == "__main__":
    main()
