"""Redraw the pictures of the docs, on the simulated example: python -m scripts.screenshots"""

import io

from PIL import Image

from tests.browser.driver import ROOT, User, chromium, serve


def main() -> None:
    with serve() as (address, _), chromium() as browser:
        user = User(browser, address, "survival").click("Use the simulated example")

        def shoot(name: str) -> None:
            user.page.mouse.move(0, 0)
            user.page.wait_for_timeout(600)
            picture = Image.open(io.BytesIO(user.page.screenshot())).convert("RGB")
            picture.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)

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


if __name__ == "__main__":
    main()
