import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

import autodesign
from tests.made_up_pacers import campaigns, logged
from tests.support import cli, edit, unavailable, write_study

HOSTILE = "</script><img src=x onerror=alert(1)> $x^$ 広告"
HEADINGS = ["What to deploy", "On an ordinary day", "On the worst day"]
CUT_OFF = "[...document.querySelectorAll('.scroll')].filter((box) => box.scrollWidth > box.clientWidth + 1).length"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = write_study(folder, "[current]\nkp = 0.05\nki = 5e-5\n", top=f'name = "{HOSTILE}"\n')
    edit(study, 'name = "a"', f'name = "{HOSTILE}"')
    return autodesign.run_study(autodesign.load_study(study), folder / "<script>run", trials=200)


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open a page, and fail on any console error, dialog or request for another file."""
    problems, context = [], browser.new_context()

    def open_page(path, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda each: problems.append(each))
        page.on("request", lambda request: request.is_navigation_request() or problems.append(request.url))
        page.goto(path.resolve().as_uri())
        return page

    yield open_page
    context.close()
    assert problems == []


@pytest.mark.parametrize("width", [1280, 390])
def test_the_verdict_comes_first_and_text_stays_text(run, visit, width):
    page = visit(run.path / "report.html", width)
    assert page.inner_text("h1") == HOSTILE
    assert page.locator("#verdict h2").all_inner_texts() == [*HEADINGS, "Against today's pacer"]
    assert f"spend is {run.recommended.scorecard.pe:.1%} off plan" in page.inner_text("#verdict")
    assert f"Recommended: trial {run.recommended.number}" in page.inner_text("#design")
    assert run.recommended.design.compensator.recurrence(10).equation in page.inner_text("#design")
    assert "3.44 dB ✗" in page.inner_text("main")
    assert page.evaluate(CUT_OFF) == 0
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 6
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert len(list(run.path.glob("figures/*.png"))) == 7


def test_a_click_selects_the_trial_under_it(run, visit):
    page = visit(run.path / "report.html")
    page.select_option("#x-axis", "phase_margin")
    page.locator("#plot").scroll_into_view_if_needed()
    trial = max(run.front, key=lambda t: t.scorecard.worst_pm_deg)
    box = page.locator(f'circle[data-trial="{trial.number}"]').bounding_box()
    assert box["x"] == pytest.approx(
        page.evaluate(
            "Math.max(...[...document.querySelectorAll('.front circle')].map((c) => c.getBoundingClientRect().x))"
        )
    )
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert f"Trial {trial.number}" in page.inner_text("#tip")
    assert f"Trial {trial.number}: {trial.design}" in page.inner_text("#selected")
    assert f"--trial {trial.number} " in page.inner_text("#selected pre")


def test_filters_and_sorting(run, visit):
    page = visit(run.path / "report.html")
    page.uncheck("#zoom")
    assert page.locator(".infeasible circle").count() == sum(not t.scorecard.feasible for t in run.trials)
    page.uncheck('input[value="zero-pole"]')
    assert page.locator("circle[data-trial]").count() == sum(t.design.compensator.family == "pi" for t in run.trials)
    for _ in range(2):
        page.click("#trials th:nth-child(4) button")
    page.click("#trials tbody tr")
    safest = max((t for t in run.front if t.design.compensator.family == "pi"), key=lambda t: t.scorecard.gm_db)
    assert page.get_attribute("#selected", "data-trial") == str(safest.number)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (("--gain", 1, "--zero", 0.1, "--pole", 1e-4), "--gain 1.0 --zero 0.1 --pole 0.0001 --force"),
        (("--kp", 5, "--ki", 9), "cannot be exported"),
    ],
)
def test_the_page_of_one_design(study, tmp_path, visit, design, words):
    cli("analyze", study, *design, "--report", "page.html")
    assert words in visit(tmp_path / "page.html").inner_text("#verdict")


def test_a_markets_report_opens_in_plain_words_and_in_money_as_the_terminal_does(tmp_path, visit):
    cli("init", "spring sale", "--budget", 500, "--delay", 120, "--cpm", 4, "--cost-cap", 0.8)
    said = cli("run", "spring sale/study.toml", "--trials", 100).stdout
    for width in (1280, 390):
        page = visit(tmp_path / "runs/study/report.html", width)
        assert (page.inner_text("h1"), said.splitlines()[0]) == ("spring sale", "spring sale")
        assert page.locator("#verdict h2").all_inner_texts() == [*HEADINGS, "Against the best usual pacer"]
        assert not re.search(r"SWPE|zero-pole|dB|elasticity|y\[k\]|\de-\d", first := page.inner_text("#verdict"))
        assert " ".join(said.split()[2:]).replace("! ", "").startswith(" ".join(first.split()))
        assert (page.evaluate(CUT_OFF), page.evaluate("document.documentElement.scrollWidth")) == (0, width)
    card = autodesign.open_run("runs/study").recommended.scorecard
    assert page.locator("#selected dd").all_inner_texts()[2:4] == [f"{card.swpe:.3g}", f"{card.pe:.1%}"]
    assert "flight.set_cost_cap(cost_cap)" in page.inner_text("#design")


@pytest.mark.parametrize("width", [1280, 390])
def test_an_audits_page_has_its_totals_first_and_text_stays_text(tmp_path, visit, width):
    logged(campaigns(3).assign(name=["a", HOSTILE, "c"])).to_csv("log.csv", index=False)
    cli("audit", "log.csv", "--against", "log.csv")
    page = visit(tmp_path / "audit/audit.html", width)
    assert page.inner_text("h2").startswith("2 of 3 campaigns need attention")
    assert f"{HOSTILE} oscillating" in page.locator("figure h3").all_inner_texts()
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 3
    assert (page.evaluate(CUT_OFF), page.evaluate("document.documentElement.scrollWidth")) == (0, width)
