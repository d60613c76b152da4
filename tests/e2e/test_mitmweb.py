"""mitmweb, in a real Chromium. With SCREENSHOT=docs/mitmweb.png, this takes the README's picture."""

import os
import re
import shutil
import sys
from importlib.util import find_spec

import httpx
import pytest

from tests.e2e.test_running import mitmweb
from tests.support.needs import need
from tests.support.servers import PATIENCE, Answer, Proxy, wait_until
from tests.support.wire import SSE, OpenAI

TEXT = "Mail ada@example.com and bob@example.com that password=tr0ub4dor"


@pytest.fixture
def web_url(tmp_path, server):
    def respond(request):
        return Answer(
            OpenAI.stream(f"Sent to {', '.join(re.findall(r'EMAIL_[0-9a-f]+', request.body.decode()))}."), SSE
        )

    server.respond = respond
    with Proxy(tmp_path, None, server, **mitmweb()) as proxy:
        for text in ("Hello", TEXT, "go kill yourself"):
            proxy.client().post(server.https + OpenAI.path, json=OpenAI.request(text, stream=True))
        yield wait_until(lambda: re.search(r"listening at (http://\S+)", proxy.log))[1]


@pytest.fixture
def browser(monkeypatch):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    need(chromium and driver, "Chromium and ChromeDriver are not installed")
    need(find_spec("selenium"), "Selenium needs a newer h11 than mitmproxy 11 allows", due=sys.version_info >= (3, 12))
    from selenium import webdriver

    monkeypatch.setenv("SE_OFFLINE", "true")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in [*flags.split(), "disable-sync", "window-size=1300,760", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.implicitly_wait(PATIENCE)
        yield browser


def test_a_person_finds_the_marked_flow_and_reads_its_comment_and_view(browser, web_url):
    def page_after_clicking(tab, expected):
        browser.find_element("xpath", f"//*[contains(@class, 'flow-detail')]//*[text()='{tab}']").click()
        return wait_until(lambda: re.search(expected, browser.find_element("class name", "flow-detail").text))

    browser.get(web_url)
    browser.find_element("xpath", "//tr[contains(., '🛡')]/td[contains(@class, 'col-path')]").click()
    assert page_after_clicking("Comment", "masked 2 email, 1 password")
    assert page_after_clicking("Response", r"Sent to EMAIL_\w{8}, EMAIL_\w{8}\.")
    assert page_after_clicking("Request", r"Mail EMAIL_\w{8} and EMAIL_\w{8} that password=PASSWORD_\w{8}")
    if os.environ.get("SCREENSHOT"):
        browser.save_screenshot(os.environ["SCREENSHOT"])


def test_the_view_and_the_kept_stream_are_served_on_either_major(web_url):
    with httpx.Client(base_url=web_url.partition("?")[0], follow_redirects=True) as web:
        web.get(web_url)
        _, masked, denied = (flow["id"] for flow in web.get("/flows").json())
        assert "Sent to EMAIL_" in web.get(f"/flows/{masked}/response/content/Auto.json").text
        assert "The model saw nothing" in web.get(f"/flows/{denied}/request/content/Auto.json").text
        kept = web.get(f"/flows/{masked}/response/content.data").content
    assert OpenAI.read_stream(kept)[0] == "Sent to ada@example.com, bob@example.com."
