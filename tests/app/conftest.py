import shutil
import threading
from contextlib import ExitStack
from dataclasses import dataclass

import httpx
import numpy as np
import pytest

from stressml.app._guard import Guard
from stressml.app._serving import listen, make_server
from stressml.app._workspace import Workspace
from stressml.datasets import simulate_beats, simulate_ecg

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@dataclass
class Served:
    url: str  # with the token
    origin: str
    client: httpx.Client
    workspace: Workspace
    guard: Guard
    app: object

    def result(self, path, method="GET", **request):
        """Ask until a job is done."""
        while True:
            response = self.client.request(method, path, **request)
            assert response.status_code == 200, response.text
            if response.json()["done"]:
                return response.json()["result"]


@pytest.fixture
def serving(tmp_path_factory, monkeypatch):
    """Start the app in a thread, as `serving(path, edits=True, **read_options)`."""
    home = tmp_path_factory.mktemp("home")
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(home))
    with ExitStack() as stack:

        def start(path=None, edits=True, **options):
            listener = stack.enter_context(listen(0))
            workspace, guard = Workspace(path, options, edits), Guard(listener.getsockname()[1])
            server = make_server(workspace, guard)
            thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
            thread.start()
            stack.callback(thread.join, 10)
            stack.callback(server.config.app.state.quit)
            origin, cookie = guard.keys[0].origins[0], {guard.cookie_name: guard.keys[0].token}
            # Loading certificates would take longer than most tests.
            client = httpx.Client(base_url=origin, cookies=cookie, timeout=60, trust_env=False, verify=False)
            return Served(
                guard.address, origin, stack.enter_context(client), workspace, guard, server.config.app
            )

        yield start


@pytest.fixture
def beats_text(rng):
    """A minute of intervals in ms, as a file holds them."""
    return "".join(f"{ms:.0f}\n" for ms in 1000 * np.diff(simulate_beats(60, random_state=rng)))


@pytest.fixture
def ecg_text(rng):
    """An ECG at 250 Hz that does not say so."""
    ecg = simulate_ecg(simulate_beats(20, random_state=rng), 20, 250, random_state=rng)
    return "".join(f"{value:.3f}\n" for value in ecg)


@pytest.fixture(scope="session")
def devices(tmp_path_factory):
    """Where the browser's microphone finds sound.wav, and its camera video.y4m."""
    return tmp_path_factory.mktemp("devices")


@pytest.fixture(scope="session")
def browser(devices):
    names = "chromium", "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium: install it with the system's package manager")
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright, from the dev extra")
    api.expect.set_options(timeout=30_000)
    fake = [
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={devices / 'sound.wav'}",
        f"--use-file-for-fake-video-capture={devices / 'video.y4m'}",
    ]
    with api.sync_playwright() as playwright:
        yield (chromium := playwright.chromium.launch(executable_path=program, args=QUIET + fake))
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab. The test fails on an error in a script, a breach of the policy, or a request to anywhere else."""
    context, faults = browser.new_context(viewport={"width": 1200, "height": 900}), []

    def on_console(message):
        # The browser also logs each refusal by the server, which the page handles.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def on_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
            faults.append(f"asked for {request.url}")

    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", on_console)
    context.on("request", on_request)
    yield context.new_page()
    context.close()
    assert not faults
