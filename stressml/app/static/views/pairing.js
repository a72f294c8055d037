// How a phone becomes the sensor.

import { el } from "../dom.js";

/** A node that is given at once, and fills itself. */
export function pairing() {
  return el("section", { class: "pairing" });
}
