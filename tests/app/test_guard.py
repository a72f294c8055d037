import http.client
import re
from pathlib import Path

import pytest
from starlette.routing import Route

import stressml.app
from stressml.app._guard import MAX_BODY_BYTES, MAX_MODEL_BYTES, MAX_UPLOAD_BYTES, Key

STATIC = Path(stressml.app.__file__).with_name("static")


def every_request(app):
    for route in app.app.routes:
        if isinstance(route, Route):
            yield from ((method, re.sub(r"\{.*?\}", "x", route.path)) for method in route.methods - {"HEAD"})
    yield from (("GET", "/static/main.js"), ("GET", "/nowhere"), ("OPTIONS", "/api/quit"))


def test_every_route_needs_the_token_the_host_and_the_origin(serving):
    app = serving()
    token, name = app.guard.keys[0].token, app.guard.cookie_name
    app.client.cookies.clear()
    cookie = {"Cookie": f"{name}={token}"}
    wrong = [
        {},
        {"Cookie": f"{name}={token[:-1]}"},
        {"Cookie": f"{name}=é".encode()},
        {"Cookie": f"stressml-1={token}"},
        cookie | {"Host": "elsewhere.test"},
        cookie | {"Host": "127.0.0.1:1"},
        cookie | {"Origin": "http://127.0.0.1:1"},
        cookie | {"Origin": "null"},
        cookie | {"Sec-Fetch-Site": "same-site"},
        cookie | {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ]
    requests = list(every_request(app))
    assert len(requests) > 12
    for method, path in requests:
        for headers in wrong:
            response = app.client.request(method, path, headers=headers)
            assert response.status_code == 403, (method, path, headers)
            assert response.json()["error"] and "set-cookie" not in response.headers
    assert app.client.get("/?token=wrong", headers=cookie).status_code == 403
    assert app.client.get("/", headers=cookie | {"Origin": app.origin}).status_code == 200


def test_the_address_gives_a_cookie_and_every_answer_its_headers(serving):
    app = serving()
    app.client.cookies.clear()
    answers = [app.client.get("/")]
    assert answers[0].status_code == 403
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    cookie = app.client.get(app.url, headers=link).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and app.origin.rpartition(":")[2] in cookie
    answers += map(app.client.get, ("/", "/static/main.js", "/nowhere", "/static/%2e%2e/_guard.py"))
    assert [answer.status_code for answer in answers] == [403, 200, 200, 404, 404]
    assert answers[2].headers["content-type"].startswith("text/javascript") and answers[3].json()["error"]
    for headers in (answer.headers for answer in answers):
        assert "script-src 'self';" in headers["content-security-policy"]
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert (headers["cache-control"], headers["referrer-policy"]) == ("no-store", "no-referrer")
        assert headers["x-content-type-options"] == "nosniff"


def test_a_second_key_has_only_its_own_rights(serving):
    app = serving()
    app.guard.keys.append(key := Key((app.origin,), lambda method, path: path == "/"))
    assert app.client.get("/", params={"token": key.token}).status_code == 200
    assert app.client.get("/api/workspace", params={"token": key.token}).status_code == 403


def test_a_large_body_is_refused_before_it_is_sent(serving):
    app = serving()
    for method, path in every_request(app):
        connection = http.client.HTTPConnection(app.origin.removeprefix("http://"), timeout=20)
        limit = {"/api/upload/file": MAX_UPLOAD_BYTES, "/api/model/file": MAX_MODEL_BYTES}.get(
            path, MAX_BODY_BYTES
        )
        connection.request(
            method, f"{path}?token={app.guard.keys[0].token}", None, {"Content-Length": limit + 1}
        )
        assert connection.getresponse().status == 413
        connection.close()


def test_a_body_without_a_length_is_counted(serving):
    app = serving()
    app.guard.body_limits["/api/upload/cancel"] = 100
    assert app.client.post("/api/upload/cancel", content=iter([b"{", b" " * 98, b"}"])).status_code == 200
    assert app.client.post("/api/upload/cancel", content=iter([b"{", b" " * 99, b"}"])).status_code == 413


@pytest.mark.parametrize(
    "pattern", [r"innerHTML|outerHTML|insertAdjacentHTML|\beval\(", r"https?://(?!www\.w3\.org/)"]
)
def test_the_page_builds_no_markup_and_names_no_other_host(pattern):
    files = [file for file in STATIC.rglob("*") if file.is_file()]
    assert files and not [file.name for file in files if re.search(pattern, file.read_text("utf-8"))]
