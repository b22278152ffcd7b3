"""Our pages in a real browser with the network off."""

import contextlib
import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        path = shutil.which("chromium") or shutil.which("chromium-browser") or driver.chromium.executable_path
        if not os.path.exists(path):
            pytest.skip("Chromium is not installed")
        with contextlib.closing(driver.chromium.launch(executable_path=path)) as launched:
            yield launched


@contextlib.contextmanager
def visited(browser, path, fragment="", *, waits=True, **device):
    """A page, which must raise no error, dialog or request while it is open."""
    complaints = []
    with contextlib.closing(browser.new_context(offline=True, **device)) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("console", lambda m: m.type in ("error", "warning") and complaints.append(m.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        own = path.as_uri(), "data:", "blob:"
        page.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
        page.goto(path.as_uri() + fragment)
        if waits:
            page.locator("body[data-ready]").wait_for()
        yield page
        if waits:
            painted(page)
    assert not complaints, complaints


def painted(page):
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def column(chart, layer, name="y"):
    """What Bokeh holds, or nothing if it is not drawn."""
    return chart.evaluate(
        """(figure, [layer, name]) => {
            const renderer = figure.plot.renderers.find((r) => r.name === layer);
            return renderer.visible ? Array.from(renderer.data_source.data[name]) : [];
        }""",
        [layer, name],
    )
