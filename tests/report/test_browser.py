"""The executed notebooks, as JupyterLab's styles show them in Chromium."""

import functools
import json
import re
import shutil

import pytest

from tests.examples import EXAMPLES, hostile
from tests.notebooks import NOTEBOOKS, execute

nbconvert, nbformat = pytest.importorskip("nbconvert"), pytest.importorskip("nbformat")
pytestmark = pytest.mark.slow
executed = functools.cache(execute)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
WITH_REPORTS = [path for path in NOTEBOOKS if "pa-headline" in path.read_text("utf-8")]

LEAST_CONTRAST = """() => {
  const rgba = text => [...text.match(/[\\d.]+/g).map(Number), 1].slice(0, 4);
  const over = (top, below) => below.map((x, i) => top[i] * top[3] + x * (1 - top[3]));
  const own = e => rgba(getComputedStyle(e).backgroundColor);
  const backdrop = e => e ? over(own(e), backdrop(e.parentElement)) : [255, 255, 255];
  const linear = x => (x /= 255) <= 0.04045 ? x / 12.92 : ((x + 0.055) / 1.055) ** 2.4;
  const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
  const texts = document.querySelectorAll('.pandas-anova :is(p, b, strong, th, td, li)');
  return Math.min(...[...texts].map(e => {
    const ratio = light(over(rgba(getComputedStyle(e).color), backdrop(e))) / light(backdrop(e));
    return Math.max(ratio, 1 / ratio);
  }));
}"""
OVERFLOW = "reports => Math.max(...reports.map(e => e.scrollWidth - e.clientWidth))"
STYLES = """elements => elements.map(e => {
  const style = getComputedStyle(e);
  return [...style].map(name => style.getPropertyValue(name)).join();
})"""


@pytest.fixture(scope="module")
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_context(offline=True, viewport={"width": 400, "height": 800}).new_page()
        browser.close()


def in_jupyterlab(notebook, theme="light"):
    exporter = nbconvert.HTMLExporter(template_name="lab", theme=theme)
    return re.sub(r"<script.*?</script>", "", exporter.from_notebook_node(notebook)[0], flags=re.S)


def showing(*results):
    outputs = [
        nbformat.v4.new_output("display_data", {"text/html": x._repr_html_()}) for x in results
    ]
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=outputs)])


def every_report():
    awkward = (
        hostile()
        .assign(**{"long " * 30: 1})
        .anova.oneway("=y_$^$", "<i>$g$", by="long " * 30, compare="holm")
    )
    return showing(awkward, *(example() for example in EXAMPLES.values()))


@each_notebook
def test_the_notebook_runs_cleanly_and_is_stored_with_its_output(path):
    def kinds(cells):
        return [{output["output_type"] for output in cell.get("outputs", [])} for cell in cells]

    cells = executed(path).cells
    assert kinds(json.loads(path.read_text("utf-8"))["cells"]) == kinds(cells)
    assert not [
        o.text for cell in cells for o in cell.get("outputs", []) if o.get("name") == "stderr"
    ]


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("path", [*WITH_REPORTS, None], ids=lambda path: path and path.stem)
def test_reports_fit_a_narrow_screen_with_enough_contrast(page, path, theme):
    page.set_content(in_jupyterlab(executed(path) if path else every_report(), theme))
    reports = page.locator(".pandas-anova")
    assert reports.count() > 0
    assert reports.evaluate_all(OVERFLOW) <= 1
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert page.evaluate(LEAST_CONTRAST) >= 7  # WCAG's level AAA


def test_styles_do_not_leak(page):
    result = EXAMPLES["oneway"]()
    page.set_content(in_jupyterlab(showing(result, result.groups)))
    others = page.locator("table.dataframe, table.dataframe *")
    before = others.evaluate_all(STYLES)
    page.locator(".pandas-anova style").evaluate("style => style.remove()")
    assert others.evaluate_all(STYLES) == before != []


def test_a_report_reads_without_its_styles(page):
    markup = EXAMPLES["loneway"]()._repr_html_()
    page.set_content(markup)
    styled = page.inner_text(".pandas-anova").split()
    page.set_content(re.sub(r'<style>.*?</style>| class="[^"]*"', "", markup, flags=re.S))
    assert page.inner_text("body").split() == styled
    assert page.inner_text("strong") == ".74"
    figure = page.get_by_role("cell", name="91,365")
    assert "right" in figure.evaluate("cell => getComputedStyle(cell).textAlign")
