def test_the_page_drops_the_token(serving, page):
    page.goto(serving().url)
    page.get_by_role("heading", name="Open recordings").wait_for()
    assert "token" not in page.url


def test_a_manifest_is_listed(serving, study):
    for path in study, study.parent:
        app = serving(path)
        assert app.result("/api/workspace")["start"] == "#/study"
        assert len(app.workspace.entries()) == 36 and app.workspace.manifest == study
    app = serving(study.with_name("p00_rest.txt"))
    assert app.workspace.entries()[0].read().kind == "ibi"
