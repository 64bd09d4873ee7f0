"""What a reader sees and does, in a browser with no network."""

import re
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

UNFOLD = """() => {
    document.querySelectorAll('.toggle-hidden').forEach(e => e.classList.remove('toggle-hidden'));
    document.querySelectorAll('article details').forEach(e => { e.open = true });
}"""
BAD_MATHS = """() => [...document.querySelectorAll('article .math')]
    .filter(e => !e.querySelector('mjx-container') || e.querySelector('mjx-merror, [style*=red]'))
    .map(e => e.textContent)"""
BROKEN_IMAGES = "() => [...document.images].filter(e => !e.naturalWidth).map(e => e.alt || e.src)"
SIDEWAYS = "() => document.documentElement.scrollWidth - document.documentElement.clientWidth"
# The theme clips what sticks out of the page, which would hide it from the test above.
CUT_OFF = """() => {
    const article = document.querySelector('article.bd-article');
    const scrolls = e => e !== article
        && (/auto|scroll/.test(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    return [...article.querySelectorAll('table, pre, img, figure, code, mjx-container')]
        .filter(e => e.getBoundingClientRect().right > innerWidth + 1 && !scrolls(e.parentElement))
        .map(e => e.textContent.slice(0, 60));
}"""
BROKEN_WORDS = """() => [...document.querySelectorAll('article td a')].flatMap(link => {
    const texts = document.createTreeWalker(link, NodeFilter.SHOW_TEXT);
    const text = texts.nextNode();
    return [...text.data.matchAll(/[A-Za-z]+/g)].filter(word => {
        const range = new Range();
        range.setStart(text, word.index);
        range.setEnd(text, word.index + word[0].length);
        return range.getClientRects().length > 1;
    }).map(String);
})"""
STRAY_PUNCTUATION = """() => [...document.querySelectorAll('article span.math')]
    .filter(e => /^[.,;:)]/.test(e.nextSibling?.data ?? '')
        || getComputedStyle(e).whiteSpace !== 'nowrap')
    .map(e => e.parentElement.textContent)"""
SCROLLING = """selector => [...document.querySelectorAll(`article :is(${selector})`)]
    .filter(e => e.scrollWidth > e.clientWidth + 1)"""
BOXES = "div.math, .clo-scroll, .pst-scrollable-table-container, pre"
ALL_CUED = f"""selector => ({SCROLLING})(selector).every(e => e.nextElementSibling?.offsetHeight
    && getComputedStyle(e.nextElementSibling, '::after').content.includes('scroll'))"""
TABLES_FIT = """() => [...document.querySelectorAll('article table')].every(table =>
    table.getBoundingClientRect().right
        <= Math.min(innerWidth, table.parentElement.getBoundingClientRect().right) + 1)"""
ON_TOP = """cell => { const { left, right, top } = cell.getBoundingClientRect();
    return [left + 2, right - 2].every(x => document.elementFromPoint(x, top + 5) === cell) }"""
PAPER = 700  # px, A4 less margins of 12 mm


def test_page_renders_on_a_phone_a_desktop_and_paper(visit, chapter):
    page = visit(f"book/{chapter}.html")
    page.evaluate(UNFOLD)
    assert page.locator("article h1").count() >= 1
    assert page.evaluate(BAD_MATHS) == []
    assert page.evaluate(BROKEN_IMAGES) == []
    assert page.evaluate(SIDEWAYS) == 0
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate(BROKEN_WORDS) == []
    assert page.evaluate(STRAY_PUNCTUATION) == []
    page.wait_for_function(ALL_CUED, arg=BOXES)
    page.set_viewport_size({"width": 1280, "height": 740})
    page.wait_for_function(TABLES_FIT)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PAPER, "height": 740})
    page.wait_for_function(TABLES_FIT)


def test_at_most_one_formula_in_ten_overflows_a_phone(visit, site):
    total, wide = 0, {}
    for path in (site / "book").glob("*.html"):
        if '<div class="math' in path.read_text(encoding="utf-8"):
            page = visit(f"book/{path.name}")
            page.evaluate(UNFOLD)
            total += page.locator("article div.math").count()
            wide[path.stem] = page.evaluate(f"({SCROLLING})('div.math').length")
    assert total > 50 and sum(wide.values()) <= total / 10, wide


def test_a_table_keeps_its_labels_and_its_objective_in_view(visit):
    box = visit("book/06-results.html").locator("#paper-table-5 .clo-scroll")
    box.scroll_into_view_if_needed()
    heading = box.locator("th").get_by_text
    assert box.evaluate("box => box.scrollWidth > box.clientWidth")
    assert heading("F", exact=True).evaluate(ON_TOP)
    box.evaluate("box => { box.scrollLeft = box.scrollWidth }")
    assert heading("Method", exact=True).evaluate(ON_TOP)


def test_a_scrolled_table_keeps_the_size_of_the_pool_in_view(visit):
    page = visit("book/replication.html")
    headings = page.locator(".clo-scroll thead").get_by_text("Loans", exact=True)
    assert headings.count()
    for heading in headings.all():
        heading.evaluate(
            """cell => { cell.scrollIntoView({block: 'center', behavior: 'instant'});
            cell.closest('.clo-scroll').scrollLeft = 9999 }"""
        )
        assert heading.evaluate(ON_TOP)


def test_a_figure_opens_larger_and_closes(visit):
    page = visit("book/index.html")
    picture = page.locator(".clo-figure img").first
    expect(page.locator(".clo-figure .clo-tap").first).to_be_visible()
    picture.click()
    large = page.locator("dialog.clo-large img")
    assert large.bounding_box()["width"] > 2 * picture.bounding_box()["width"]
    page.get_by_role("button", name="Close", exact=True).click()
    expect(large).to_have_count(0)


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("SEC-IRBA", "a-basel.html"),
        ("Table 5", "06-results.html#paper-table-5"),
        ("figure 2", "06-results.html#paper-figure-2"),
        ("equation 9", "03-variables.html#paper-equation-9"),
        ("eq. (9)", "03-variables.html#paper-equation-9"),
        ("lesson plan", "teaching.html"),
        ("glossary", "notation.html"),
        ("tranche", "02-securitization.html"),
        ("What is capital?", "03-variables.html"),
        ("Program 4", "04-"),
        ("draw_pool", "api.html#clolib.draw_pool"),
    ],
)
def test_search_leads_to_the_explanation_first(visit, query, first):
    results = visit(f"search.html?q={query}", from_disk=True).locator("#search-results")
    assert results.locator("a").first.get_attribute("href").startswith(f"book/{first}")
    assert not re.search(r"\\[a-zA-Z(\[]", results.inner_text())


def test_search_does_not_see_folded_code(visit, site):
    assert "set_ylabel" in "".join(p.read_text("utf-8") for p in (site / "book").glob("*.html"))
    results = visit("search.html?q=set_ylabel").locator("#search-results")
    expect(results).to_contain_text("No passage")


def test_a_click_on_a_solutions_title_unfolds_it_in_place(visit):
    page = visit("book/02-securitization.html")
    solution = page.locator(".solution").first
    title = solution.locator(".admonition-title")
    title.evaluate("title => title.scrollIntoView({block: 'center', behavior: 'instant'})")
    folded, url = solution.bounding_box(), page.url
    title.click()
    expect(solution).not_to_contain_class("toggle-hidden")
    expect(solution.locator("section > *").first).to_be_visible()
    assert solution.bounding_box()["height"] > folded["height"] + 50
    assert page.url == url and abs(solution.bounding_box()["y"] - folded["y"]) < 5


@pytest.mark.parametrize("name", ["03-variables", "05-applications", "c-prepayment"])
def test_a_slider_changes_its_plot(visit, name):
    figure = visit(f"book/{name}.html").locator(".clo-slider")
    slider, plot = figure.get_by_role("slider"), figure.locator("svg[role=img]")
    seen = []
    for key in ("Home", "End", "Home"):
        slider.press(key)
        drawn = plot.locator("g[data-step]:visible").evaluate_all(
            "all => all.map(g => g.innerHTML)"
        )
        seen.append((plot.screenshot(), drawn, figure.locator("output").inner_text()))
    assert all(first != last for first, last in zip(seen[0], seen[1], strict=True))
    assert seen[2][1:] == seen[0][1:]


@pytest.mark.parametrize("from_disk", [False, True])
def test_the_button_saves_a_notebook(visit, site, from_disk):
    page = visit("book/03-variables.html", from_disk=from_disk)
    page.get_by_label("Download this page").click()
    with page.expect_download() as download:
        page.locator(".btn-download-notebook-button").click()
    assert download.value.suggested_filename == "03-variables.ipynb"
    saved = nbformat.read(Path(download.value.path()), 4)
    assert saved == nbformat.read(site / "_sources" / "book" / "03-variables.ipynb", 4)


def test_the_menu_opens_on_a_phone(visit):
    page = visit("book/bibliography.html")
    page.locator(".bd-header-article button.primary-toggle").click()
    page.locator(".bd-sidenav a:visible", has_text="Securitisation").click(timeout=20_000)
    expect(page).to_have_url(re.compile("02-securitization"), timeout=60_000)


def test_the_contents_close_once_a_section_is_chosen(visit):
    page = visit("book/03-variables.html")
    page.locator(".bd-header-article button.secondary-toggle").click()
    page.locator("dialog[open] a", has_text="Exercises").click(timeout=20_000)
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#exercises > h2")).to_be_in_viewport()


def test_the_checks_see_a_spoilt_page(visit):
    page = visit("book/a-basel.html")
    page.evaluate(
        r"""async () => {
        const article = document.querySelector('article.bd-article');
        article.insertAdjacentHTML('beforeend', String.raw`<div class="math">\[\nosuch\]</div>
            <div class="math">\[\frac{1}\]</div><pre style="width:900px">wide</pre>
            <img src="data:image/png;base64,AAAA" alt="broken">`);
        await MathJax.typesetPromise();
    }"""
    )
    assert len(page.evaluate(BAD_MATHS)) == 2
    assert page.evaluate(CUT_OFF) == ["wide"]
    assert page.evaluate(BROKEN_IMAGES) == ["broken"]
    page.locator("article.bd-article").evaluate(
        """article => article.insertAdjacentHTML('beforeend',
            `<pre style="overflow:auto">${'wide'.repeat(99)}</pre>
            <table style="min-width:2000px"></table>`)"""
    )
    assert not page.evaluate(ALL_CUED, BOXES) and not page.evaluate(TABLES_FIT)
