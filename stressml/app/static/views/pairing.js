// How a phone becomes the sensor.

import { get } from "../api.js";
import { el, problem } from "../dom.js";

function howToTurnOn({ command }) {
  return [el("p", { class: "muted" }, "To use a phone as the sensor, start the app with ", el("code", {}, command), ".")];
}

function howToPair({ code, steps, advice, address, fingerprint }) {
  const words = el(
    "div",
    {},
    el("ol", {}, steps.map((step) => el("li", {}, step))),
    el("p", { class: "small" }, "To be sure that it is this computer, compare the certificate's SHA-256 fingerprint:"),
    el("p", { class: "small" }, el("code", {}, fingerprint)),
    el("p", { class: "small muted" }, `Whoever has this code can add recordings, and see no others. ${advice}`),
    el("p", { class: "small muted" }, el("code", {}, address)),
  );
  const picture = el("img", { src: code, alt: "QR code of the address for the phone", width: 245, height: 245 });
  return [el("h2", {}, "Use a phone as the sensor"), el("div", { class: "pairing-steps" }, picture, words)];
}

/** A node that is given at once, and fills itself. */
export function pairing() {
  const node = el("section", { class: "pairing" });
  get("/api/phone").then(
    (phone) => {
      node.classList.toggle("card", phone.is_on);
      node.append(...(phone.is_on ? howToPair(phone) : howToTurnOn(phone)));
    },
    (error) => node.append(problem(error)),
  );
  return node;
}
