import http.client
import json
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import pytest

from benchmarks.support.page import WAIT_MS, chromium, chromium_path, running_app
from benchmarks.support.servers import until
from tests.shared import missing


class Client:
    """Talks to a server of the tests' own as the page does. A path without a leading slash gets the token."""

    def __init__(self, app):
        self.app, self.url = app, urlsplit(app.address)

    def connect(self):
        return http.client.HTTPConnection(self.url.hostname, self.url.port, timeout=WAIT_MS / 1000)

    def send(self, method, path, body=None, **headers):
        connection = self.connect()
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path if path.startswith("/") else self.url.path + path, body, headers)
        response = connection.getresponse()
        content = response.read()
        connection.close()
        facts = json.loads(content) if response.headers["Content-Type"] == "application/json" else None
        return SimpleNamespace(status=response.status, headers=response.headers, content=content, facts=facts)

    def ask(self, question, **form):
        return self.send("POST", f"ask/{question}", form).facts

    def new(self, task, **form):
        return self.send("POST", f"new/{task}", form).facts["job"]

    def upload(self, job, name, content, slot="files"):
        return self.send("PUT", f"jobs/{job}/in/{slot}?name={quote(name, safe='')}", content)

    def status(self, job):
        return self.send("GET", f"jobs/{job}").facts

    def finish(self, job):
        assert self.send("POST", f"jobs/{job}/start").status == 200
        until(lambda: self.status(job)["state"] != "running", "the job to end")
        return self.status(job)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with running_app(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture
def client(app):
    return Client(app)


@pytest.fixture
def client_of():
    return Client


@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        missing("needs Chromium on the PATH: Debian's package is 'chromium'")
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser, app):
    """The page, freshly opened. Any console error or request to another address fails the test."""
    context = browser.new_context(viewport={"width": 1000, "height": 800})
    context.set_default_timeout(WAIT_MS)
    faults, requests = [], []
    context.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("request", lambda request: requests.append(request.url))
    opened = context.new_page()
    opened.goto(app.address)
    opened.get_by_role("heading", name="Tag a print").wait_for()
    yield opened
    context.close()
    assert faults == []
    assert requests and [url for url in requests if not url.startswith((app.address, "data:"))] == []
