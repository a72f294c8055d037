// From one recording of a study on to the worst that is left.

import { get } from "../../api.js";
import { el } from "../../dom.js";
import { go, tellNextView } from "../../frame.js";
import { fetchRows, needsReview, worstFirst } from "../study/table.js";

// Past a recording that is left unreviewed, the order goes on, or two of them would take turns for ever.
async function nextUnreviewed(id, isReviewed) {
  const { recordings } = await get("study", { quick: true });
  for (;;) {
    const sorted = recordings.toSorted(worstFirst);
    const place = isReviewed ? 0 : Math.max(0, sorted.findIndex((each) => each.id === id));
    const others = [...sorted.slice(place), ...sorted.slice(0, place)].filter((each) => each.id !== id);
    const found = others.find(needsReview);
    const waiting = others.filter(({ row }) => !row);
    if (found || waiting.length === 0) return found;
    await fetchRows(waiting);
  }
}

export function onwardButton(editor, id) {
  const button = el("button", { type: "button", onclick: () => editor.inTurn(goOn) }, "Next unreviewed");
  async function goOn() {
    editor.say("Looking for the next one…");
    const next = await nextUnreviewed(id, editor.state.reviewed);
    if (!button.isConnected) return;
    if (!next) tellNextView("No other recording that can be read is left to review.");
    go(next ? `#/recording/${next.id}` : "#/study");
  }
  const update = () => button.classList.toggle("primary", editor.state.reviewed);
  editor.addEventListener("edit", update);
  update();
  return button;
}
