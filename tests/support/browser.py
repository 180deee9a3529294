"""Headless Chromium, which may load one page and must not complain of anything but a refused order."""

import contextlib

from playwright.sync_api import sync_playwright

HOSTILE_NAME = "</script><img src=x onerror=alert(1)> $\\oops{$ {{ 7*7 }} 群"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextlib.contextmanager
def browsing(chromium):
    with sync_playwright() as playwright:
        browser, problems = playwright.chromium.launch(executable_path=chromium, args=QUIET), []

        def load(url, **options):
            page = browser.new_page(offline=url.startswith("file:"), **options)
            page.on("console", lambda message: "status of 422" in message.text or problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(error))
            page.on("dialog", lambda dialog: problems.append(dialog.message))
            page.on(
                "request", lambda request: request.url.startswith(url.partition("#")[0]) or problems.append(request.url)
            )
            page.goto(url)
            return page

        yield load
        browser.close()
    assert problems == []


def picture(page):
    return page.evaluate("document.getElementById('world').toDataURL()")
