// The phone's page: the Record view, and no way to any other.

import { el, problem } from "./dom.js";
import { forgetResult } from "./views/record/kept.js";

const root = el("div", { class: "view" });
document.getElementById("view").replaceChildren(root);
// Whoever scans the code anew may be another person.
if (location.search) forgetResult();
// The cookie has the token by now, so it need not stay in the address bar and the history.
history.replaceState(null, "", "/");
try {
  const view = await import("./views/record.js");
  await view.show(root, "phone");
} catch (error) {
  root.replaceChildren(problem(error));
}
