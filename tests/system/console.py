"""Works the web console in Chromium, with the mouse and the keyboard as an operator does."""

import contextlib
import os
import shutil

from clients import PASSWORD
from lab import wait_for
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

# Anything that is off the screen or its card, a word to a line, or too small for a finger.
MISFITS = """const [width] = arguments;
    const all = "td, h1, h3, button, .button, input, select, pre, nav a";
    return [...document.querySelectorAll(all)].filter((one) => {
      const box = one.getBoundingClientRect(), card = one.closest(".card") || document.body;
      if (box.width === 0 || one.closest(".CodeMirror, details:not([open])")) return false;
      const words = one.tagName === "TD" ? one.innerText.split(/\\s+/).length : 0;
      const isTarget = !one.matches("td, h1, h3, pre, [type=checkbox], .unseen");
      return box.right > Math.min(width, card.getBoundingClientRect().right) + 1 ||
        one.matches("pre") && one.scrollWidth > one.clientWidth + 1 ||
        (box.width < 110 && words > 5) || (width < 500 && isTarget && box.height < 44);
    }).map((one) => one.id || one.textContent)"""


class Console:
    """It finds each element by its id, and waits until that is there."""

    def __init__(self, page):
        self.page, self.script = page, page.execute_script

    def enter(self, web, name="ada", role="operator", url=None):
        web.admin("user", name, "--role", role, input=PASSWORD)
        self.page.get(url or web.url)
        self.log_in(name)

    def log_in(self, name):
        self.type("user-name", name)
        self.type("password", PASSWORD + "\n")
        wait_for(lambda: self.has("logout"), "the login")

    def on(self, name, work):
        errors = [None]

        def attempt():
            try:
                found = self.page.find_element("id", name)
                self.script("arguments[0].scrollIntoView({block: 'center'})", found)
                return work(found) or True
            except WebDriverException as error:
                errors[0] = error.msg

        return self.wait(attempt, lambda: f"{name}: {errors[0]}")

    def wait(self, condition, describe):
        try:
            return wait_for(condition, "the page")
        except AssertionError:
            raise AssertionError(f"{describe()}\n{self.text('console')[-3000:]!r}") from None

    def click(self, *names):
        for name in names:
            self.on(name, lambda found: found.click())

    def type(self, name, text):
        self.on(name, lambda found: found.send_keys(Keys.CONTROL, "a", Keys.NULL, text))

    def upload(self, name, *files):
        self.on(
            name, lambda found: found.send_keys("\n".join(os.path.realpath(one) for one in files))
        )

    def choose(self, name, value):
        self.on(name, lambda found: Select(found).select_by_value(value))

    def set_time(self, name, text):
        """The keys for a date depend on the browser's language."""
        change = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.on(name, lambda found: self.script(change, found, text))

    def has(self, name):
        return self.script("return document.getElementById(arguments[0])?.checkVisibility()", name)

    def text(self, name):
        return self.script("return document.getElementById(arguments[0])?.innerText ?? ''", name)

    def shows(self, name, text):
        self.wait(lambda: text in self.text(name), lambda: f"no {text!r} in {name}")
        return self.text(name)

    def rows(self, name):
        cells = "return [...document.querySelectorAll(`#${arguments[0]} tbody tr`)]"
        return self.script(cells + ".map((row) => [...row.cells].map((c) => c.innerText))", name)

    def agree(self, question):
        self.wait(lambda: self.has("yes"), lambda: f"no question {question!r}")
        assert question in self.text("question")
        self.click("yes")

    def review_file(self, file):
        self.upload("upload", file)
        self.shows("edited", "Edited")
        self.click("start-review")

    def assert_fits(self, name):
        """At desk and phone widths. SFN_PICTURES names a folder for pictures of both."""
        for width in (360, 1280):
            screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
            self.page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
            assert self.script(MISFITS, width) == []
            if folder := os.environ.get("SFN_PICTURES"):
                screen["height"] = min(3000, self.script("return document.body.scrollHeight"))
                self.page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
                self.page.execute_async_script("scrollTo(0, 0); setTimeout(arguments[0], 300)")
                self.page.save_screenshot(f"{folder}/{name}-{width}.png")
        self.page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@contextlib.contextmanager
def console(web=None, downloads=None, **login):
    """Logged in as an operator, if `web` is given. The page must throw no error."""
    options = webdriver.ChromeOptions()
    # Debian's script of that name in /usr/bin would leave the browser running when the driver ends.
    options.binary_location = "/usr/lib/chromium/chromium-headless-shell"
    options.accept_insecure_certs = True
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1280,1250"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as page:
        if downloads:
            wish = {"behavior": "allow", "downloadPath": str(downloads)}
            page.execute_cdp_cmd("Browser.setDownloadBehavior", wish)
        own = Console(page)
        if web:
            own.enter(web, **login)
        try:
            yield own
        finally:
            errors = [
                one["message"] for one in page.get_log("browser") if one["source"] != "network"
            ]
            assert not errors, errors
