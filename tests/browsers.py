"""A real browser, with no network. TELEMFATE_BROWSER=firefox uses the Firefox on the path in place of Chromium."""

import os
import shutil

import pytest


@pytest.fixture(scope="module")
def chromium():
    return (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
        or pytest.skip("no Chromium")
    )


@pytest.fixture(scope="module")
def browser(request):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        if os.environ.get("TELEMFATE_BROWSER") == "firefox":
            browser = playwright.firefox.launch(channel="moz-firefox", executable_path=shutil.which("firefox"))
        else:
            browser = playwright.chromium.launch(
                executable_path=request.getfixturevalue("chromium"),
                args=["--disable-quic", "--disable-background-networking", "--disable-component-update"],
            )
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    as_it_is = dict.fromkeys(["color_scheme", "reduced_motion", "forced_colors", "contrast"], "null")
    options = {"offline": True} if browser.browser_type.name == "chromium" else as_it_is | {"no_viewport": True}
    context, trouble = browser.new_context(**options), []
    context.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("dialog", lambda dialog: dialog.accept())
    context.on(
        "request", lambda request: request.url.startswith(("file:", "blob:", "data:")) or trouble.append(request.url)
    )
    yield context.new_page()
    context.close()
    assert not trouble
