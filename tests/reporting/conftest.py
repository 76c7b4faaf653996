import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=CHROMIUM)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page complains, or asks for anything but itself."""
    problems, contexts = [], []

    def opened(path, **options):
        def note(request):
            if request.url != path.as_uri() and not request.url.startswith("data:"):
                problems.append(request.url)

        contexts.append(
            browser.new_context(**{"viewport": {"width": 1280, "height": 1100}} | options)
        )
        page = contexts[-1].new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", note)
        page.goto(path.as_uri())
        if options.get("java_script_enabled", True):
            page.wait_for_selector("#explorer.live")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert problems == []
