// What each lane of the chart draws. A scene holds the server's `view`, the `timeline`, `events` and `phases`.

import { usualRange } from "./pen.js";

const SIGNALS = { ecg: "ECG", pcg: "Heart sound", ppg: "Pulse wave" };
const MARK_Y = 9;
// The clearer a level, the fuller its bar.
const OPACITIES = { none: 0.75, little: 0.4, some: 0.4, strong: 0.75 };

const visible = (pen, startS, stopS) => stopS >= pen.startS && startS <= pen.stopS;

function drawStress(pen, { timeline }) {
  pen.scale([0, 1], 1, 0, 0);
  pen.ticks([0, 0.5, 1], (value) => `${value * 100}%`);
  pen.clipped(() => {
    for (const { start_s, stop_s, p_stress, level, headline, label } of timeline) {
      if (!visible(pen, start_s, stop_s)) continue;
      const [left, width] = pen.band(start_s, stop_s, 0.5);
      const middle = (Math.max(left, pen.left) + Math.min(left + width, pen.right)) / 2;
      const words = { align: "center", room: width - 6, backed: true };
      if (label === null) {
        pen.hatch("faint", left, width);
        pen.text("no score", middle, pen.bottom - 6, words);
        continue;
      }
      const [top, colour, gap] = [pen.y(p_stress ?? 0), p_stress > 0.5 ? "stress" : "rest", width > 8 ? 1 : 0];
      pen.fill(colour, left + gap, top, width - 2 * gap, pen.bottom - top, OPACITIES[level] ?? 0.12);
      pen.fill(colour, left + gap, top - 1, width - 2 * gap, 2);
      const y = p_stress > 0.5 ? pen.bottom - 6 : pen.top + 14;
      if (!pen.text(headline, middle, y, words)) pen.text(level ?? "no level", middle, y, words);
    }
  });
}

function drawEvents(pen, { events, phases }) {
  pen.clipped(() => {
    for (const { name, role, start_s, stop_s } of phases) {
      const [left, width] = pen.band(start_s, stop_s);
      const from = Math.max(left, pen.left);
      pen.fill("line", left, pen.top + 1, width, 17, 0.15);
      pen.outline("line", left, pen.top + 1, width, 17, { dash: role ? [4, 3] : [] });
      for (const x of [left, left + width - 3]) pen.fill("line", x, pen.top + 1, 3, 17);
      const words = role && name !== role ? `${name} (${role})` : name;
      const style = { room: left + width - from - 10 };
      if (!pen.text(words, from + 6, pen.top + 14, style)) pen.text(name, from + 6, pen.top + 14, style);
    }
    let [reached, marked] = [-Infinity, -Infinity];
    for (const { name, time_s, duration_s } of events) {
      const x = pen.x(time_s);
      if (!visible(pen, time_s, time_s + duration_s) || (x < marked + 1 && !duration_s)) continue;
      marked = x;
      pen.fill("ink", x - 0.75, pen.top + 21, 1.5, 16);
      const [left, width] = pen.band(time_s, time_s + duration_s, 0);
      pen.fill("ink", left, pen.top + 35, width, 2);
      const from = Math.max(x, pen.left) + 4;
      if (from > reached) reached = from + 8 + pen.text(name.slice(0, 40), from, pen.top + 32);
    }
  });
}

function drawSpans(pen, { rejected, doubts, edits }, isLabelled) {
  for (const [startS, stopS] of doubts) {
    const [left, width] = pen.band(startS, stopS);
    pen.fill("doubt", left, pen.top, width, pen.height, 0.16);
    pen.fill("doubt", left, pen.bottom - 3, width, 3);
    if (doubts.length < pen.width / 25) pen.text("?", left + width / 2, pen.bottom - 6, { align: "center", bold: true });
  }
  for (const [startS, stopS, reason] of rejected) {
    const [left, width] = pen.band(startS, stopS);
    pen.hatch("faint", left, width);
    if (isLabelled) pen.text(reason, Math.max(left, pen.left) + 4, pen.top + 34, { room: width - 8, backed: true });
  }
  for (const { start_s, stop_s } of edits.filter((edit) => edit.do === "accept")) {
    const [left, width] = pen.band(start_s, stop_s);
    const y = pen.bottom - 2;
    pen.stroke("edit", [[left, y - 9], [left, y], [left + width, y], [left + width, y - 9]], { width: 2 });
    if (isLabelled) pen.text("accepted", Math.max(left, pen.left) + 4, y - 5, { room: width - 8, backed: true });
  }
}

function intervalPoints(pen, { times_s, low, high, gap_before }) {
  return times_s.flatMap((timeS, i) => [
    ...(gap_before[i] ? [null] : []),
    [pen.x(timeS), pen.y(low[i])],
    ...(high ? [[pen.x(timeS), pen.y(high[i])]] : []),
  ]);
}

function drawIntervals(pen, { view }) {
  const { unedited, corrected } = view;
  const ranges = [corrected, unedited].map(({ low, high }) => usualRange(low, high, high ? 0.01 : 0)).filter(Boolean);
  if (ranges.length) {
    pen.scale([Math.min(...ranges.flat()), Math.max(...ranges.flat())], 100, 0.14);
    pen.ticks();
  }
  pen.clipped(() => {
    drawSpans(pen, view, false);
    if (!ranges.length) return;
    const [before, after] = [intervalPoints(pen, unedited), intervalPoints(pen, corrected)];
    pen.stroke("faint", before, { dash: unedited.high ? [] : [2, 3] });
    pen.stroke("line", after, { width: corrected.high ? 1 : 1.6 });
    if (unedited.high || corrected.high) return;
    const kept = new Set(after.map((point) => point?.map(Math.round).join()));
    for (const point of before) if (point && !kept.has(point.map(Math.round).join())) pen.dot("ink", ...point, 3.5, true);
    if (after.length < pen.width / 7) for (const point of after) if (point) pen.dot("line", ...point, 2.5);
  });
}

function drawTrace(pen, { start_s, step_s, low, high }) {
  const x = (i) => pen.x(start_s + i * step_s);
  if (!high) {
    pen.stroke("line", low.map((value, i) => (value === null ? null : [x(i), pen.y(value)])), { width: 1.2 });
    return;
  }
  // Bars are far quicker to draw than a line that turns at every pixel. Each reaches to the one before it.
  const width = Math.max(1, x(1) - x(0));
  for (let i = 0; i < low.length; i++) {
    if (low[i] === null) continue;
    const top = pen.y(Math.max(high[i], low[i - 1] ?? high[i]));
    pen.fill("line", x(i) - width / 2, top, width, Math.max(1, pen.y(Math.min(low[i], high[i - 1] ?? low[i])) - top));
  }
}

function drawBeats(pen, { beats_s, edits }) {
  const y = pen.top + MARK_Y;
  const marked = new Set(edits.filter((edit) => edit.do !== "remove").map((edit) => edit.time_s?.toFixed(3)));
  const isSparse = beats_s?.length < pen.width / 9;
  for (const timeS of beats_s ?? []) {
    const x = pen.x(timeS);
    if (isSparse) pen.fill("ink", x - 0.5, y, 1, pen.height, 0.22);
    if (!marked.has(timeS.toFixed(3))) pen.dot("ink", x, y, isSparse ? 3.5 : 1.2);
  }
  for (const edit of edits) {
    const x = pen.x(edit.time_s);
    const shape = {
      add: [[x - 6, y], [x + 6, y], null, [x, y - 6], [x, y + 6]],
      remove: [[x - 5, y - 5], [x + 5, y + 5], null, [x - 5, y + 5], [x + 5, y - 5]],
      ectopic: [[x - 6, y], [x, y - 6], [x + 6, y], [x, y + 6], [x - 6, y]],
    }[edit.do];
    if (shape) pen.stroke("edit", shape, { width: 2.2 });
  }
}

function drawSignal(pen, { view }, kind) {
  // One knock on a microphone would flatten every heart sound around it.
  const isTrimmed = pen.stopS - pen.startS > (kind === "pcg" ? 3 : 60);
  const range = view.signal && usualRange(view.signal.low, view.signal.high, isTrimmed ? 0.01 : 0);
  pen.clipped(() => {
    if (range) {
      pen.scale(range, 0, 0.12, 0.18);
      drawTrace(pen, view.signal);
    }
    drawSpans(pen, view, true);
    drawBeats(pen, view);
  });
}

const companion = (name, leastRange) => (pen, { view }) => {
  const range = usualRange(view[name].low, view[name].high);
  if (!range) return;
  pen.scale(range, leastRange);
  pen.ticks();
  pen.clipped(() => drawTrace(pen, view[name]));
};

// The lanes that a recording has, from the top. Beats are edited in the one named "signal".
export function lanesOf({ kind, has_eda, has_movement }, { events, phases }) {
  const hasBeats = kind !== "eda";
  const signal = kind in SIGNALS ? { title: `${SIGNALS[kind]} and beats`, height: 170 } : { title: "Beats", height: 64 };
  return [
    { name: "stress", title: "Probability of stress", height: 52, draw: drawStress },
    events.length + phases.length > 0 && { name: "events", title: "Phases and events", height: 38, draw: drawEvents },
    hasBeats && { name: "intervals", title: "Intervals between beats (ms)", height: 110, draw: drawIntervals },
    hasBeats && { name: "signal", ...signal, draw: (pen, scene) => drawSignal(pen, scene, kind) },
    has_eda && { name: "eda", title: "Skin conductance (µS)", height: 56, draw: companion("eda", 0.05) },
    has_movement && { name: "movement", title: "Movement (g)", height: 44, draw: companion("movement", 0.2) },
  ].filter(Boolean);
}
