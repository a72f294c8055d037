// The heart rate through the phases. It is SVG, so that it prints sharply and in the colours of paper.

import { clock, valueTicks } from "../../chart/time.js";
import { el } from "../../dom.js";

const [TOP, HEIGHT, BELOW] = [24, 130, 22];
const [LEAST_RANGE_BPM, MOST_TIMES] = [20, 5];

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat());
  return node;
}

// A stretch without beats breaks the line.
function pathOf(course, x, y) {
  return course.map(([timeS, bpm], i) => (bpm === null ? "" : `${course[i - 1]?.[1] ? "L" : "M"}${x(timeS)} ${y(bpm)}h0`)).join("");
}

export function heartRateChart(phases) {
  const rates = phases.flatMap(({ course }) => course.map(([, bpm]) => bpm)).filter(Boolean);
  if (rates.length < 2) return null;
  const [lowest, highest] = [Math.min(...rates), Math.max(...rates)];
  const range = 1.2 * Math.max(highest - lowest, LEAST_RANGE_BPM);
  const low = (lowest + highest - range) / 2;
  const [startS, stopS] = [phases[0].start_s, phases.at(-1).stop_s];
  const x = (timeS) => (100 * (timeS - startS)) / (stopS - startS);
  const y = (bpm) => TOP + HEIGHT * (1 - (bpm - low) / range);
  const across = (bpm, style) => shape("line", { x1: 0, x2: "100%", y1: y(bpm), y2: y(bpm), class: style });
  const time = (timeS, anchor) => shape("text", { x: `${x(timeS)}%`, y: TOP + HEIGHT + 16, "text-anchor": anchor }, clock(timeS));
  // Each band is a drawing of its own, which cuts off a name that is too long for it.
  const band = ({ name, start_s, stop_s }, i) =>
    shape(
      "svg",
      { x: `${x(start_s)}%`, width: `${x(stop_s) - x(start_s)}%`, height: TOP + HEIGHT },
      shape("rect", { width: "100%", height: "100%", class: i % 2 ? "band shaded" : "band" }),
      shape("text", { x: 6, y: 16, class: "name" }, name),
    );
  const restBpm = phases.find(({ is_rest }) => is_rest)?.heart_rate_bpm;
  const means = phases.filter(({ heart_rate_bpm }) => heart_rate_bpm).map(({ name, heart_rate_bpm }) => `${name} ${heart_rate_bpm.toFixed(0)} bpm`);
  const chart = shape(
    "svg",
    { width: "100%", height: TOP + HEIGHT + BELOW, role: "img", "aria-label": `Heart rate through the phases: ${means.join(", ")}` },
    phases.map(band),
    valueTicks(low, low + range, 5).flatMap((bpm) => [across(bpm, "grid"), shape("text", { x: -6, y: y(bpm) + 4, "text-anchor": "end" }, String(bpm))]),
    restBpm ? across(restBpm, "rest") : [],
    shape(
      "svg",
      { viewBox: `0 0 100 ${TOP + HEIGHT}`, height: TOP + HEIGHT, preserveAspectRatio: "none" },
      shape("path", { d: pathOf(phases.flatMap(({ course }) => course), x, y) }),
    ),
    phases.slice(0, phases.length > MOST_TIMES ? 1 : MOST_TIMES).map(({ start_s }) => time(start_s, "middle")),
    time(stopS, "end"),
  );
  const caption = `Heart rate in beats per minute, over minutes and seconds.${restBpm ? " The dashed line is your rest." : ""}`;
  return el("figure", { class: "course" }, chart, el("figcaption", { class: "muted small" }, caption));
}
