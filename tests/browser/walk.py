"""Every view in a real browser: what is in sight, and whether the controls say what is shown."""

import re

from pages.shell.navigation import PAGES
from survcore.text.i18n import speaking, tr

OUT_OF_SIGHT = """() => {
    const main = document.querySelector('.stMain'), answer = main.querySelector('.st-key-answer');
    const figure = answer?.querySelector('.js-plotly-plot'), faults = [];
    const parts = {
        figure, sentence: answer?.querySelector('.sentence'), error: main.querySelector('.box.error'),
        doubt: figure && answer.querySelector('.notes > .box'),
        save: main.querySelector('.st-key-download-save'),
    };
    for (const [name, part] of Object.entries(parts)) {
        const box = part?.getBoundingClientRect();
        if (box && (box.top < 0 || box.bottom > innerHeight || box.left < 0 || box.right > innerWidth))
            faults.push(`${name} lies from ${Math.round(box.top)} to ${Math.round(box.bottom)}`);
    }
    const frame = figure?.getBoundingClientRect();
    for (const text of figure?.querySelectorAll('text') ?? []) {
        const box = text.getBoundingClientRect();
        const beyond = Math.max(
            frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom);
        if (box.width && beyond > 2) faults.push(`“${text.textContent}” is cut off`);
    }
    const plot = figure?.querySelector('.nsewdrag')?.getBoundingClientRect();
    if (plot && !figure.querySelector('.x2y') && plot.width < frame.width / 2) faults.push('it is squeezed');
    if (main.scrollWidth > main.clientWidth) faults.push('the page scrolls sideways');
    return faults;
}"""


def page_titles(language, names=PAGES):
    with speaking(language):
        return [tr(PAGES[name].title) for name in names]


def out_of_sight(user):
    return user.page.evaluate(OUT_OF_SIGHT)


def views(user, depth=0):
    """Opens each view of the page, and yields its name."""
    rows = user.main.locator(".st-key-views .stButtonGroup")
    if depth >= rows.count():
        yield ""
        return
    for name in rows.nth(depth).locator("button").all_inner_texts():
        button = rows.nth(depth).locator("button").get_by_text(name, exact=True)
        if button.evaluate("own => own.closest('button').ariaChecked") != "true":
            button.click()
            user.settle()
        for further in views(user, depth + 1):
            yield f"{name} / {further}" if further else name


def shown_call(user):
    """The analysis on the page, as its Python code gives it."""
    user.click("Method and code")
    code = user.page.get_by_test_id("stCode").inner_text()
    user.escape()
    return code[code.index("sc.analyse(") :]


def contradictions(user):
    """In English, on a cohort whose labels are its columns' names."""
    call, found = shown_call(user), []
    if user._field("Compare by", 0).count() and " by=" in call + " by=" * ("model=" not in call):
        drawn = re.search(r"by=\{'column': '(\w+)'", call)
        if (shown := user.value("Compare by")) != (drawn[1] if drawn else "Nothing: all patients together"):
            found.append(f"Compare by says {shown}: {call}")
    ticks = user.main.locator(".st-key-form .stButtonGroup button[aria-pressed]")
    if ticks.count() and (listed := re.search(r"covariates'?[=:] ?\[(.*?)\]", call, re.S)):
        ticked = [own.inner_text() for own in ticks.all() if own.get_attribute("aria-pressed") == "true"]
        if ticked != re.findall(r"'(\w+)'", listed[1]):
            found.append(f"{ticked} are ticked: {call}")
    return found
