"""A real Chromium for the tests."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

MARKUP = "<img src=x onerror=\"document.title='ran'\"></script>&amp;{{7*7}}"


@contextmanager
def browser_page(**options):
    """Fails the test if the page raises an error, or asks anything of another host."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )
        page, problems = browser.new_page(**options), []
        page.on("pageerror", lambda error: problems.append(error.message))
        local = ("file:", "data:", "blob:", "http://127.0.0.1:", "https://127.0.0.1:")
        page.on("request", lambda asked: None if asked.url.startswith(local) else problems.append(asked.url))
        try:
            yield page
        finally:
            browser.close()
        assert problems == []
