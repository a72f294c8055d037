// What to record with, and what. Each choice has a default that works.

import { clock } from "../../chart/time.js";
import { el } from "../../dom.js";
import { note } from "../../frame.js";
import { namedDevices } from "../../sensors/media.js";
import { planEditor } from "./plan.js";
import { SOURCES } from "./sources.js";

// The whole card can be tapped, yet the button's name is only its title.
function option(group, value, title, about, checked) {
  const id = `${group}-${value}`;
  const radio = el("input", { type: "radio", name: group, value, id, checked, "aria-describedby": `${id}-about` });
  return el("div", { class: "option" }, radio, el("label", { for: id }, title), el("span", { id: `${id}-about` }, about));
}

const chosenIn = (group) => group.querySelector("[type=radio]:checked").value;

export function sensorChoice() {
  const options = Object.entries(SOURCES).map(([name, { title, about, lacks }], index) => option("source", name, title, lacks() ? "Not in this browser." : about, !index));
  const [devices, hint] = [el("select"), el("div")];
  const deviceField = el("label", { class: "field", hidden: true }, "Device", devices);
  const node = el("fieldset", {}, el("legend", {}, "Sensor"), el("div", { class: "options", onchange: refresh }, options), hint, deviceField);

  async function refresh() {
    const source = SOURCES[chosenIn(node)];
    hint.replaceChildren(source.lacks() ? note(source.lacks()) : el("p", {}, source.placing));
    const named = await namedDevices(source.deviceKind);
    if (source !== SOURCES[chosenIn(node)]) return;
    const others = named.map(({ deviceId, label }) => el("option", { value: deviceId, selected: deviceId === devices.value }, label));
    devices.replaceChildren(el("option", { value: "" }, "the usual one"), ...others);
    deviceField.hidden = named.length < 2;
  }

  refresh();
  return { node, refresh, read: () => ({ source: chosenIn(node), deviceId: deviceField.hidden ? "" : devices.value }) };
}

export function procedureChoice(plan, isPhone) {
  const phases = el("span");
  const textField = (words, attributes) => el("label", { class: "field" }, words, el("input", { autocomplete: "off", autocapitalize: "none", ...attributes }));
  const subject = textField("Person's code", { placeholder: "a new one" });
  const label = textField("Label", { placeholder: "none, rest, stress…" });
  const options = [option("procedure", "reading", "A reading", "As long as you like. A verdict needs a minute.", true), option("procedure", "test", "The guided test", phases, false)];
  const editor = isPhone ? el("div") : planEditor(plan, refresh);
  const node = el("fieldset", {}, el("legend", {}, "What to take"), el("div", { class: "options", onchange: refresh }, options), editor, el("div", { class: "fields" }, subject, label));
  const isTest = () => chosenIn(node) === "test";

  function refresh() {
    const totalS = plan.phases.reduce((sum, phase) => sum + phase.duration_s, 0);
    phases.textContent = `${plan.phases.map(({ name }) => name).join(", ")}: ${clock(totalS)} min in all.`;
    [editor.hidden, label.hidden] = [!isTest(), isTest()];
  }

  function read() {
    const typed = (field) => field.control.value.trim() || undefined;
    if (!isTest()) return { subject: typed(subject), label: typed(label) };
    const withText = (phase) => ({ ...phase, text: phase.text || (plan.usual_texts[phase.task] ?? "") });
    return { subject: typed(subject), phases: plan.phases.map(withText) };
  }

  refresh();
  return { node, read };
}
