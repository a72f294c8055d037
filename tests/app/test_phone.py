import base64
import hashlib
import io
import re
import socket
import ssl
import tempfile
import threading
from contextlib import ExitStack
from queue import Queue
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest
import soundfile
from PIL import Image
from starlette.routing import Route

import stressml.app
from stressml import StressMLError
from stressml.app._serving import listen, serving_phone
from stressml.app.phone._address import choose_address
from stressml.app.phone._pairing import Pairing
from stressml.datasets import simulate_pcg


@pytest.fixture(autouse=True)
def network(monkeypatch):
    """No test sees the computer's own network. An interface whose name ends in _down is down."""

    def set_up(**addresses):
        addresses = {"lo": "127.0.0.1"} | addresses
        ipv6 = SimpleNamespace(family=socket.AF_INET6, address="fe80::1")
        found = {n: [ipv6, SimpleNamespace(family=socket.AF_INET, address=a)] for n, a in addresses.items()}
        states = {name: SimpleNamespace(isup=not name.endswith("_down")) for name in addresses}
        monkeypatch.setattr(psutil, "net_if_addrs", lambda: found)
        monkeypatch.setattr(psutil, "net_if_stats", lambda: states)

    set_up()
    return set_up


@pytest.fixture
def paired(serving, tmp_path):
    with ExitStack() as stack:
        app, listener = serving(tmp_path), stack.enter_context(listen(0))
        pairing = Pairing(*listener.getsockname())
        stack.enter_context(serving_phone(app.app, listener, pairing))
        client = httpx.Client(base_url=pairing.key.origins[0], timeout=60, trust_env=False, verify=False)
        yield app, pairing, stack.enter_context(client)


def decoded(picture):
    zxing = pytest.importorskip("zxingcpp", reason="needs zxing-cpp, from the dev extra")
    return [code.text for code in zxing.read_barcodes(picture, try_invert=False)]


def test_a_private_address_of_a_real_interface_is_chosen_with_no_socket(network, monkeypatch):
    monkeypatch.delattr(socket, "socket")
    network(
        docker0="172.17.0.1", eth_down="10.0.0.9", eth1="203.0.113.5", eth0="10.1.2.3", wlan0="192.168.1.7"
    )
    address, others = choose_address()
    assert (address, list(map(str, others))) == ("192.168.1.7", ["10.1.2.3 (eth0)"])
    assert choose_address("172.17.0.1") == ("172.17.0.1", [])
    for wanted in "0.0.0.0", "", "::", "localhost", "192.168.1.8", "10.0.0.9", "203.0.113.5":
        with pytest.raises(StressMLError, match=r"Give one of its private ones: .*192\.168\.1\.7"):
            choose_address(wanted)
    for addresses, words in [
        ({}, r"is on none\. .* start again\.$"),
        ({"eth0": "172.32.0.1", "docker0": "172.17.0.1"}, r"on a public one: 172\.32\.0\.1"),
        ({"utun3": "10.8.0.2", "en0": "169.254.3.3"}, r"10\.8\.0\.2 \(utun3\).*phone='IP'"),
    ]:
        network(**addresses)
        with pytest.raises(StressMLError, match=words):
            choose_address()


def test_serve_gives_the_owners_address_first_and_ends_both_listeners(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    told = Queue()
    options = {"port": 0, "browser": False, "on_ready": told.put, "on_phone": told.put}
    with pytest.raises(StressMLError, match="private network"):
        stressml.app.serve(tmp_path, phone=True, **options)
    assert told.empty()
    options["phone"] = "127.0.0.1"
    (
        thread := threading.Thread(target=stressml.app.serve, args=[tmp_path], kwargs=options, daemon=True)
    ).start()
    owner, phone = told.get(timeout=60), told.get(timeout=60)
    assert owner.startswith("http://127.0.0.1:") and phone.startswith("https://127.0.0.1:")
    with httpx.Client(trust_env=False, verify=False, timeout=60) as client:
        assert "phone.js" in client.get(phone).text
        client.post(owner.replace("/?", "/api/quit?"))
        thread.join(20)
        assert not thread.is_alive()
        with pytest.raises(httpx.ConnectError):
            client.get(phone)


def test_the_phones_key_opens_recording_and_no_other_route(paired):
    app, pairing, phone = paired
    cookie = phone.get(pairing.address).headers["set-cookie"].split("; ")
    assert {"Secure", "HttpOnly", "SameSite=Strict"} <= set(cookie)
    paths = {re.sub(r"\{.*?\}", "x", route.path) for route in app.app.routes if isinstance(route, Route)}
    assert len(paths) > 20
    requests = [(method, path) for path in paths for method in ("GET", "POST", "PUT", "DELETE")]
    opened = {request for request in requests if phone.request(*request).status_code != 403}
    takes = {("POST", f"/api/record/takes{end}") for end in ("", "/x/data", "/x/stop")}
    assert opened == {("GET", "/"), ("GET", "/api/record/plan"), *takes}
    for name in "index.html", "main.js", "upload.js", "views/study.js", "sensors/%2e%2e/main.js", "dom.js%0a":
        assert phone.get(f"/static/{name}").status_code == 403


def test_an_error_tells_the_phone_of_no_file(paired, tmp_path, monkeypatch, capsys):
    app, pairing, phone = paired

    def refuse(*_, **__):
        raise StressMLError(f"{tmp_path / 'P07.csv'}: cannot be used.")

    monkeypatch.setattr(stressml.capture, "Recorder", refuse)
    phone.get(pairing.address)
    told, owner = (
        client.post("/api/record/takes", json={}).json()["error"] for client in (phone, app.client)
    )
    assert "P07" not in told and "P07" in owner and "P07" in capsys.readouterr().err


def test_each_key_counts_on_its_own_listener_only(paired):
    app, pairing, phone = paired
    owners, phones = app.guard.keys[0].token, pairing.key.token
    owners_host, phones_host = app.client.base_url.netloc, phone.base_url.netloc
    for client, token in (phone, owners), (app.client, phones):
        client.cookies.clear()
        for host in owners_host, phones_host:
            assert client.get("/", params={"token": token}, headers={"Host": host}).status_code == 403
            cookies = f"{app.guard.cookie_name}={token}; {app.guard.cookie_name}-phone={token}"
            forwarded = {"X-Forwarded-Proto": "http" if client is phone else "https"}
            assert client.get("/", headers={"Host": host, "Cookie": cookies} | forwarded).status_code == 403
    assert "Scan the code again" in phone.get("/").json()["error"]
    assert phone.get(pairing.address, headers={"Origin": pairing.key.origins[0]}).status_code == 200
    for headers in {"Host": "elsewhere.test"}, {"Origin": app.origin}, {"Sec-Fetch-Site": "same-site"}:
        assert phone.get("/", headers=headers).status_code == 403


def test_the_certificate_is_the_one_shown_and_leaves_no_file(paired, tmp_path_factory, monkeypatch):
    app, pairing, phone = paired
    pem = ssl.get_server_certificate(("127.0.0.1", phone.base_url.port))
    shown = app.client.get("/api/phone").json()["fingerprint"]
    assert bytes.fromhex(shown) == hashlib.sha256(ssl.PEM_cert_to_DER_cert(pem)).digest()
    # With it trusted, OpenSSL checks the address, the dates and the purpose.
    assert httpx.get(
        pairing.address, verify=ssl.create_default_context(cadata=pem), trust_env=False
    ).is_success
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path_factory.mktemp("scratch")))
    assert Pairing("127.0.0.1", 1).fingerprint != shown and not list(scratch.iterdir())


def test_both_codes_hold_the_address(paired, serving, capsys):
    app, pairing, _ = paired
    png = base64.b64decode(app.client.get("/api/phone").json()["code"].partition(",")[2])
    assert decoded(Image.open(io.BytesIO(png)).convert("L")) == [pairing.address]
    pairing.show()
    printed = capsys.readouterr()
    assert not printed.out and pairing.fingerprint in printed.err
    lines = [line for line in printed.err.splitlines() if line.startswith("█")]
    light = [[sign in half for sign in line] for line in lines for half in ("█▀", "█▄")]
    assert decoded(np.kron(light, np.full((4, 4), 255)).astype("u1")) == [pairing.address]
    assert serving().client.get("/api/phone").json() == {"is_on": False, "command": "stressml app --phone"}


def test_a_reading_is_taken_through_the_phones_page(paired, browser, devices, page, tmp_path):
    from playwright.sync_api import expect

    app, pairing, _ = paired
    soundfile.write(devices / "sound.wav", simulate_pcg(np.arange(0.2, 20, 0.75), 20, 8000) / 3, 8000)
    page.goto(f"{app.url}#/record")
    expect(page.get_by_text(pairing.fingerprint)).to_be_visible()
    shown = page.get_by_role("img", name="QR code").screenshot()
    (address,) = decoded(Image.open(io.BytesIO(shown)).convert("L"))
    with browser.new_context(viewport={"width": 375, "height": 740}, ignore_https_errors=True) as context:
        faults, answers, phone = [], [], context.new_page()
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.on("response", lambda response: answers.append(response))
        phone.goto(address)
        phone.get_by_role("radio", name="Microphone").check()
        phone.get_by_role("button", name="Start").click()
        expect(phone.locator(".live")).to_contain_text(re.compile(r"(79|80|81)\s*bpm"))
        assert phone.evaluate("document.documentElement.scrollWidth") <= 375
        phone.get_by_role("button", name="Stop").click()
        expect(phone.locator(".result")).to_contain_text("diagnosis")
        assert phone.evaluate("document.documentElement.scrollWidth") <= 375 and "token" not in phone.url
        assert not phone.get_by_role("link").count() and not faults
        assert not [each.url for each in answers if not each.ok]
        assert not [each.url for each in answers if "/api/" in each.url and tmp_path.name in each.text()]
        phone.reload()
        expect(phone.locator(".result")).to_contain_text("diagnosis")
        # The next person to scan the code does not see it.
        phone.goto(address)
        expect(phone.get_by_role("button", name="Start")).to_be_visible()
        assert not phone.locator(".result").count()
    (saved,) = tmp_path.rglob("*.wav")
    series = stressml.BeatDetector().detect(stressml.read_recording(saved))
    assert series.heart_rate_bpm == pytest.approx(80, abs=2)
