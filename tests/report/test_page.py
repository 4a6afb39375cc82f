import itertools
import re
import shlex
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import autodesign
from autodesign.margins.response import respond
from autodesign.report import explorer
from autodesign.report.fleet import fleet_page
from autodesign.runs.fleet import Fleet
from autodesign.simulation.steps import step_response
from tests.made_up_pacers import campaigns, logged
from tests.support import cli, edit, unavailable, write_study

HOSTILE = "</script><img src=x onerror=alert(1)> $x^$ 広告"
CURRENT = "[current]\nkp = 0.05\nki = 5e-5\n"
FOUR_AIMS = '[search]\nobjectives = ["gain_margin", "phase_margin", "swpe", "gain_margin_at_min"]\n'
UNFOLD = "document.querySelectorAll('details').forEach((each) => (each.open = true))"
CUT_OFF = "[...document.querySelectorAll('.scroll')].filter((box) => box.scrollWidth > box.clientWidth + 1).length"
VISITS = itertools.count()
ON_SHOW = """() => [
    location.hash,
    [...document.querySelectorAll("input, select")].map((each) => `${each.value} ${each.checked}`),
    ...["#plot", "#trials tbody", "#heading"].map((part) => find(part).textContent),
    document.querySelectorAll("#plot circle").length,
]"""
MADE_UP_FAILURE = """([failing, passing]) => {
    data.close[failing].failures = ["A made-up fault."];
    data.close[failing].stress.rows[0].splice(-1, 1, "no ✗");
    data.close[passing].stress.rows[0].splice(-1, 1, "yes ✓");
}"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = write_study(folder, CURRENT + FOUR_AIMS, top=f'name = "{HOSTILE}"\n')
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

    def open_page(path, width=1280, address=""):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda each: problems.append(each))
        page.on("request", lambda request: request.is_navigation_request() or problems.append(request.url))
        page.goto(path.resolve().as_uri() + address)
        page.evaluate(UNFOLD)
        return page

    yield open_page
    context.close()
    assert problems == []


@pytest.mark.parametrize("width", [1280, 390])
def test_the_verdict_comes_first_and_text_stays_text(run, visit, width):
    page = visit(run.path / "report.html", width)
    assert page.inner_text("h1") == HOSTILE
    assert page.locator("#verdict th").all_text_contents() == ["", "This design", "Today's pacer"]
    assert f"{run.recommended.scorecard.pe:.1%}" in page.inner_text("#verdict tbody tr")
    assert f"Recommended: trial {run.recommended.number}" in page.inner_text("#design")
    assert page.inner_text("#equation") == run.recommended.design.compensator.recurrence(10).equation
    assert "3.44 dB ✗" in page.inner_text("main")
    assert "gain_margin_at_min adds nothing to gain_margin" in page.inner_text("#front")
    assert page.evaluate(CUT_OFF) == 0
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 2
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert len(list(run.path.glob("figures/*.png"))) == 7


CURVES = """([key, end]) => {
    const t = pointOf(key);
    return [data.hz, response(data, t, t.ends[end][0]), stepResponse(data, t, t.ends[end][0], 200)];
}"""


@pytest.mark.parametrize(
    ("loop", "more"),
    [
        ("delay_s = 35", 'families = ["pi", "pid", "zero-pole"]\nadaptations = ["fixed", "scheduled"]'),
        ('model = "paper"\ndelay_s = 20', ""),
        ("", 'tune_sensor = true\n[sensor]\nkind = "moving-average"\nwindow_s = 45'),
    ],
)
def test_the_pages_curves_are_pythons(tmp_path, visit, loop, more):
    study = write_study(tmp_path, f"[requirements]\nbandwidth_ratio = 0\n[search]\n{more}\n", loop=loop)
    found = autodesign.run_study(study, "run", trials=24)
    page = visit(found.path / "report.html")
    for trial in found.trials:
        design, own = trial.design, trial.design.placed_in(found.study.loop)
        for end, gain in enumerate(design.loop_gains(own)):
            hz, curves, steps = page.evaluate(CURVES, [trial.number, end])
            right, factors = respond(own, 2 * np.pi * np.array(hz)), design.compensator.factors()
            opened = 10 ** (np.array(curves["db"]) / 20) * np.exp(1j * np.radians(curves["degrees"]))
            assert opened == pytest.approx(right.open_loop(factors, gain), rel=1e-4, abs=1e-6)
            closed = abs(right.closed_loop(factors, gain))
            assert 10 ** (np.array(curves["closed"]) / 20) == pytest.approx(closed, rel=1e-3, abs=1e-6)
            if trial.scorecard.feasible and own.model == "sampled":
                assert steps == pytest.approx(step_response(own, design, gain, 200), abs=1e-4)


def selected(page):
    return page.get_attribute("#selected", "data-trial")


def test_the_slider_and_the_keys_walk_from_safe_to_accurate_and_the_address_keeps_the_choice(run, visit):
    page, by_number = visit(run.path / "report.html"), {str(t.number): t.scorecard for t in run.trials}
    page.press("#walk", "Home")
    page.click("#pin")
    walked = [selected(page)]
    for _ in range(int(page.get_attribute("#walk", "max"))):
        page.press("#walk", "ArrowLeft")
        walked.append(selected(page))
    cards = [by_number[each] for each in walked]
    assert (np.diff([[card.gm_db, card.swpe] for card in cards], axis=0) < 1e-4).all()
    feasible = [card for card in by_number.values() if card.feasible]
    assert cards[0].gm_db == pytest.approx(max(card.gm_db for card in feasible), rel=1e-4)
    assert cards[-1].swpe == pytest.approx(min(card.swpe for card in feasible), rel=1e-4)
    page.fill('input[name="phase_margin.min"]', "60")
    page.wait_for_url("**/*phase_margin.min=60")
    again = visit(run.path / "report.html", address="#" + page.url.partition("#")[2])
    assert (selected(again), again.input_value('input[name="phase_margin.min"]')) == (walked[-1], "60")
    row = again.locator("#figures tbody tr", has_text="Gain margin").first.locator("td").all_inner_texts()
    assert row[1:] == [
        f"{cards[-1].gm_db:.2f}",
        f"{cards[0].gm_db:.2f}",
        f"−{cards[0].gm_db - cards[-1].gm_db:.2f} dB, worse",
    ]
    assert again.locator("#step path[stroke-dasharray]").count() == 2
    assert again.locator(".front circle").count() == sum(t.scorecard.worst_pm_deg >= 60 for t in run.front)
    assert again.locator("#parallel line").count() == 4


def test_a_shortlisted_design_has_its_own_day_and_stress_tests_and_another_says_how_to_get_them(run, visit):
    page = visit(run.path / "report.html", address="#trial=safest&pin=nonsense&x=<b>")
    safest, day = run.choice.picks["safest"], page.inner_html("#day")
    assert (selected(page), page.locator("#trials tbody tr").count()) == (str(safest.number), len(run.shortlist))
    passed = re.search(r"passes \d+ of (\d+)", page.inner_text("#stress summary"))
    assert int(passed[1]) == page.locator("#stress tbody tr").count()
    page.press("#trials .selected", "ArrowUp")
    assert selected(page) == str(list(run.shortlist)[list(run.shortlist).index(safest) - 1].number)
    assert page.inner_html("#day") not in (day, "")
    page.click("#pin-current")
    assert "Today's pacer" in page.inner_text("#figures")
    other = next(t for t in run.trials if t not in run.shortlist)
    page.evaluate(f"location.hash = 'trial={other.number}'")
    page.wait_for_selector(f'#selected[data-trial="{other.number}"]')
    assert f"--trial {other.number}" in page.inner_text("#day-note")
    assert page.is_hidden("#stress")


def test_compared_runs_have_a_page(run, finished_run, tmp_path, visit):
    cli("compare", run.path, finished_run, "--out", "both")
    for width in (1280, 390):
        page = visit(tmp_path / "both/compare.html", width)
        assert page.inner_text("h1") == "<script>run · run"
        shrunk = page.evaluate("[...document.images].map((image) => image.width / image.naturalWidth)")
        assert len(shrunk) == 2
        assert min(shrunk) * 9.5 * 150 / 72 >= 10  # the height in pixels of 9.5 pt text that is drawn at 150 dpi
        verdict = page.locator('td[data-label="Verdict"]').first
        assert verdict.inner_text() == run.readiness
        assert verdict.evaluate("(cell) => cell.getBoundingClientRect().right") <= width
        assert (page.evaluate(CUT_OFF), page.evaluate("document.documentElement.scrollWidth")) == (0, width)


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
    assert (selected(page), page.inner_text("#words")) == (str(trial.number), str(trial.design))
    assert f"--trial {trial.number} " in page.inner_text("#command")


@pytest.fixture(scope="module")
def shared_page(browser):
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    yield context.new_page()
    context.close()


@pytest.fixture
def at(run, shared_page):
    """Show the run's report at an address. The tests share one page, so it is seldom loaded."""
    problems = []

    def note(error):
        problems.append(error)

    def go(address="trial=recommended", width=1280, folder=run.path):
        shared_page.set_viewport_size({"width": width, "height": 800})
        # The last test may have left a choice that is not yet in the address. Drop it, and always change the address.
        shared_page.evaluate("typeof state === 'undefined' || clearTimeout(state.timer)")
        shared_page.goto(f"{(folder / 'report.html').as_uri()}#{address}&visit={next(VISITS)}")
        shared_page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        shared_page.evaluate(UNFOLD)
        return shared_page

    shared_page.on("pageerror", note)
    yield go
    shared_page.remove_listener("pageerror", note)
    assert problems == []


def is_in_view(page, selector):
    box = page.locator(selector).bounding_box()
    return -1 <= box["y"] <= page.viewport_size["height"] - box["height"] + 1


def ring(page):
    return np.array([float(page.get_attribute("#rings circle", key)) for key in ("cx", "cy")])


@pytest.mark.parametrize("width", [1280, 390])
def test_a_clicked_design_and_its_plots_are_in_view_together(run, at, width):
    page, safest = at(width=width), run.choice.picks["safest"].number
    page.evaluate("find('#plot').scrollIntoView({ block: 'end' })")
    before, box = page.inner_html("#open-loop"), page.locator(f'circle[data-trial="{safest}"]').bounding_box()
    page.mouse.click(box["x"] + 3, box["y"] + 3)
    assert page.inner_html("#open-loop") != before
    assert is_in_view(page, "#open-loop > svg:first-child")
    assert is_in_view(page, "#rings")


def test_a_failed_stress_test_shows_beside_a_pinned_design_that_passes(run, at):
    failing, passing = (run.choice.picks[pick].number for pick in ("most-accurate", "safest"))
    page = at(f"trial={passing}")
    page.evaluate(MADE_UP_FAILURE, [failing, passing])
    at(f"trial={failing}&pin={passing}")
    assert "It fails a stress test. A made-up fault." in page.inner_text("#misses")
    assert page.locator("#stress tbody tr:first-child .bad").all_inner_texts() == ["no ✗ / yes ✓"]
    page.reload()


def test_the_page_holds_each_shortlisted_designs_failures(run, at):
    held = at().evaluate("data.close")
    for trial in run.shortlist:
        assert held[str(trial.number)]["failures"] == list(map(str, run.reviews[trial].assessment.failures))


def test_back_and_reload_restore_the_controls_the_plot_and_the_address_together(at):
    page = at()
    first = page.evaluate(ON_SHOW)
    page.evaluate("""['input[value="zero-pole"]', "#zoom", "#whole"].forEach((box) => find(box).click())""")
    page.wait_for_url("**/*hide=zero-pole&zoom=off&list=front")
    second = page.evaluate(ON_SHOW)
    page.press("#walk", "End")
    page.fill('input[name="gain_margin.min"]', "7")
    page.wait_for_url("**/*gain_margin.min=7")
    for earlier in (second, first):
        while page.evaluate("location.hash") != earlier[0]:
            page.go_back()
        page.wait_for_function(f"(earlier) => String(({ON_SHOW})()) === String(earlier)", arg=earlier, timeout=5000)
    page.go_forward()
    page.wait_for_url("**/*list=front")
    page.reload()
    assert page.evaluate(ON_SHOW) == second


def test_bounds_that_exclude_the_selected_design_say_so_and_draw_it_nowhere(run, at):
    page = at(f"trial=most-accurate&gain_margin.min={run.choice.picks['most-accurate'].scorecard.gm_db + 1}")
    assert "is outside your filters and bounds" in page.inner_text("#undrawn")
    assert page.locator("#parallel g path, #rings circle").count() == 0
    at("gain_margin.min=9999")
    assert page.inner_text("#unlisted").startswith("No shortlisted design is within")
    at()
    assert page.locator("#undrawn:visible, #unlisted:visible").count() == 0
    assert page.locator("#parallel g path").count() == 1


@pytest.mark.parametrize("control", ["#plot", "#walk"])
@pytest.mark.parametrize("axes", ["x=gain_margin&y=swpe", "x=swpe&y=phase_margin"])
def test_an_arrow_key_moves_that_way_on_the_plot(at, control, axes):
    page, moves = at(f"trial=balanced&{axes}"), []
    for key, way in {"Right": (1, 0), "Left": (-1, 0), "Up": (0, -1), "Down": (0, 1)}.items():
        for _ in range(2):
            before = ring(page)
            page.press(control, f"Arrow{key}")
            moves.append((ring(page) - before) @ way)
    assert min(moves) >= 0
    assert np.count_nonzero(moves) >= 6


def test_an_address_with_a_trial_that_does_not_exist_gets_a_message(run, at):
    page = at("trial=<b>99999&pin=88888")
    assert f'"<b>99999", which is not on this page. Trial {run.recommended.number} is' in page.inner_text("#missing")
    assert 'pins trial "88888"' in page.inner_text("#missing")
    assert is_in_view(page, "#missing")
    page.click("#pin")
    assert page.is_hidden("#missing")


def test_the_download_and_the_copied_command_give_one_file_after_the_run_is_moved(run, at, tmp_path):
    moved = shutil.copytree(run.path, tmp_path / "far" / "it's $& #50% 広告")
    page = at("trial=safest", folder=moved)
    with page.expect_download() as download:
        page.click("#download")
    page.click("#copy")
    page.wait_for_selector("#copied")
    words = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    assert words[2] == str(moved)
    cli(*words[1:])
    assert download.value.path().read_bytes() == (tmp_path / download.value.suggested_filename).read_bytes()
    assert shlex.split(page.inner_text("#deploy"))[2] == str(moved)


def test_a_design_that_export_refuses_has_no_download(run, at):
    missed = next(t for t in run.trials if t.scorecard.stable and not t.scorecard.feasible)
    copy = autodesign.open_run(shutil.copytree(run.path, "copy"))
    copy.reviews = {t: run.reviews[each] for t in copy.trials for each in run.reviews if each.number == t.number}
    held = explorer.of_run(copy, next(t for t in copy.trials if t.number == missed.number))
    assert missed.number in held["close"]
    assert set(held["files"]) == {t.number for t in run.shortlist}
    assert at(f"trial={missed.number}").is_hidden("#download")


def test_a_fleets_page_has_its_title_and_a_long_name_hides_no_figure(tmp_path, visit):
    figures = {"swpe": 0.01, "spent_fraction": 0.99, "gm_db": 9.0, "worst_pm_deg": 60.0, "bandwidth_hz": 1e-3}
    made_up = {"name": "emea_retail_" * 12, "status": "ok", "readiness": "ready", "reason": "A warning.", **figures}
    html = fleet_page(Fleet("fleet", tmp_path, [made_up], 0, title=HOSTILE))
    (tmp_path / "summary.html").write_text(html, "utf-8")
    for width in (1280, 390):
        page = visit(tmp_path / "summary.html", width)
        assert page.inner_text("h1") == HOSTILE
        assert page.evaluate(CUT_OFF) == 0


def test_filters_and_sorting(run, visit):
    page = visit(run.path / "report.html")
    page.uncheck("#zoom")
    assert page.locator(".infeasible circle").count() == sum(not t.scorecard.feasible for t in run.trials)
    page.uncheck('input[value="zero-pole"]')
    assert page.locator("#plot circle[data-trial]").count() == sum(
        t.design.compensator.family == "pi" for t in run.trials
    )
    page.check("#whole")
    for _ in range(2):
        page.click("#trials th:nth-child(2) button")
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
        assert (page.inner_text("h1"), said.splitlines()[0]) == ("spring sale", "spring sale: ready")
        assert not re.search(r"SWPE|zero-pole|dB|elasticity|y\[k\]|\de-\d", page.inner_text("#verdict"))
        assert all(cell in said for cell in page.locator("#verdict td").all_text_contents())
        assert (page.evaluate(CUT_OFF), page.evaluate("document.documentElement.scrollWidth")) == (0, width)
    card = autodesign.open_run("runs/study").recommended.scorecard
    figures = dict(zip(*(page.locator(f"#figures td:nth-child({n})").all_inner_texts() for n in (1, 2)), strict=True))
    assert figures["SWPE"] == f"{card.swpe:.3g}"
    assert figures["Error"] == page.inner_text("#verdict tbody td:nth-child(2)")
    assert "PE" not in figures
    assert page.inner_text("#yardsticks") in " ".join(said.split())
    assert page.inner_text("#verdict").startswith("Verdict: ready")
    assert len(said.partition("\n\n")[2].splitlines()) <= 30  # after the verdict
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
