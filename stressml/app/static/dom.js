// Building the page. Strings always become text, never markup.

const PROPERTIES = new Set(["value", "checked", "selected"]);

/** Make an element. `onclick` and the like are handlers. Attributes and children that are false or null are left out. */
export function el(tag, attributes, ...children) {
  const node = document.createElement(tag);
  node.append(...children.flat(Infinity).filter((child) => child !== false && child !== null && child !== undefined));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value === null || value === undefined) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (PROPERTIES.has(name)) node[name] = value;
    else if (name.startsWith("aria-")) node.setAttribute(name, String(value));
    else if (value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  return node;
}

export function counted(number, word) {
  return `${number} ${word}${number === 1 ? "" : "s"}`;
}

/** Tell a screen reader what happened. */
export function announce(text) {
  document.getElementById("announcer").replaceChildren(el("p", {}, text));
}

export function problem(message) {
  return el("p", { class: "problem", role: "alert" }, message instanceof Error ? message.message : message);
}

export function commandBox(text) {
  const code = el("code", {}, text);
  const button = el("button", { type: "button", "aria-label": "Copy the command", onclick: copy }, "Copy");
  async function copy() {
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
      announce("Copied.");
      setTimeout(() => button.replaceChildren("Copy"), 1500);
    } catch {
      getSelection().selectAllChildren(code);
    }
  }
  return el("div", { class: "command" }, code, button);
}

/** A bar that moves to and fro until it is given a share above 0. */
export function progressBar(text = "") {
  const bar = el("progress", { max: 1, "aria-label": "Progress" });
  const label = el("span", {}, text);
  function update(share, words) {
    if (share > 0) bar.value = share;
    else bar.removeAttribute("value");
    if (words) label.textContent = words;
  }
  return { node: el("div", { class: "progress", role: "status" }, label, bar), update };
}
