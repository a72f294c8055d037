import re

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  for (const type of ["dragenter", "drop"]) {
    document.body.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true, cancelable: true }));
  }
}"""


def test_a_new_user_tries_the_demo_and_drops_a_file(serving, page, ecg_text):
    app = serving()
    page.set_viewport_size({"width": 375, "height": 700})
    # The other views have tests of their own, and are slow.
    stand_in = """import { get } from "../api.js";
    export async function show(root, id) {
      root.append(`view of ${id && (await get(`/api/questions/${id}`)).name}`);
    }"""
    page.route(
        re.compile(r"/views/(study|recording)\.js"),
        lambda route: route.fulfill(body=stand_in, content_type="text/javascript"),
    )
    page.goto(app.url)
    page.get_by_role("button", name="Try the demo").press("Enter")
    page.get_by_text("These recordings are simulated").wait_for()
    assert page.url == f"{app.origin}/#/study" and page.evaluate("document.cookie") == ""
    assert [entry.read().kind for entry in app.workspace.entries()] == ["ecg", "ecg", "ibi", "pcg"]

    page.evaluate(DROP, ["a&amp;b.txt", "# <img src=x>\n" + ecg_text])
    page.get_by_text("view of a&amp;b.txt").wait_for()
    assert page.get_by_text("simulated").count() == 0
    page.get_by_role("link", name="Change how this file is read").click()
    assert "<img src=x>" in page.get_by_role("group", name="The first rows").inner_text()
    assert "sampling rate" in (question := page.get_by_role("alert").inner_text()) and "--" not in question
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.get_by_label("Signal").select_option("ECG")
    page.get_by_label("Sampling rate").fill("250")
    page.keyboard.press("Enter")
    page.get_by_text("view of a&amp;b.txt").wait_for()
    assert app.workspace.entries()[0].read().fs == 250

    # The cookie serves a reload, and the printed address a new tab.
    page.reload()
    page.get_by_role("link", name="Open", exact=True).click()
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose files").click()
    chooser.value.set_files({"name": "<b>.edf", "mimeType": "text/plain", "buffer": b"no recording"})
    page.get_by_text("view of").wait_for()
    page.context.clear_cookies()
    page.goto(app.url)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_text("view of").wait_for()
    page.get_by_role("button", name="Quit").click()
    page.get_by_role("heading", name="The app has ended").wait_for()
