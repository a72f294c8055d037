// The last seconds of the signal with its beats, whether it is good enough, and the heart rate and level of stress.

import { Pen, readColours, usualRange } from "../../chart/pen.js";
import { el } from "../../dom.js";

const [SPAN_S, MARK_ROOM] = [6, 16];
const STATES = new Map([[true, "✓"], [false, "✗ Not good enough."], [null, ""]]);

// A live region speaks at each change, so unchanged words are left alone.
function say(node, words) {
  if (node.textContent !== words) node.textContent = words;
}

function draw(canvas, { trace, beats_s, elapsed_s }) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = canvas.getContext("2d");
  const range = trace && usualRange(trace.low, trace.high, 0.003);
  if (!range) return;
  context.scale(devicePixelRatio, devicePixelRatio);
  const box = { left: 0, top: MARK_ROOM, width, height: height - MARK_ROOM };
  const stopS = Math.max(SPAN_S, elapsed_s);
  const pen = new Pen(context, readColours(canvas), box, stopS - SPAN_S, stopS);
  pen.scale(range, 0);
  const points = trace.low.flatMap((low, i) => {
    const x = pen.x(trace.start_s + i * trace.step_s);
    return low === null ? [null] : [[x, pen.y(low)], [x, pen.y(trace.high[i])]];
  });
  pen.clipped(() => pen.stroke("line", points, { width: 1.25 }));
  for (const beatS of beats_s) pen.dot("ink", pen.x(beatS), MARK_ROOM / 2, 4);
}

function levelWords(window) {
  if (!window) return "A level of stress needs about a minute.";
  return window.words;
}

export function monitor(preview) {
  const canvas = el("canvas", { class: "chart", role: "img", "aria-label": `The last ${SPAN_S} seconds of the signal, with a dot for each beat` });
  const [state, advice] = [el("b", {}, "Waiting for the signal…"), el("span")];
  const quality = el("p", { class: "quality", role: "status" }, state, " ", advice);
  const [rate, level] = [el("b", {}, "–"), el("p", { class: "level" }, levelWords(null))];
  const node = el(
    "section",
    { class: "card monitor" },
    el("div", { class: "now" }, el("p", { class: "rate" }, rate, " bpm"), level, preview),
    canvas,
    quality,
  );

  function show(answer) {
    draw(canvas, answer);
    quality.dataset.usable = answer.is_usable;
    say(state, STATES.get(answer.is_usable));
    say(advice, answer.advice ?? "");
    say(rate, answer.heart_rate_bpm?.toFixed(0) ?? "–");
    say(level, levelWords(answer.window));
  }

  // Old figures must not pass for present ones.
  function blank(words) {
    quality.dataset.usable = false;
    say(state, words);
    say(advice, "");
    say(rate, "–");
    say(level, "–");
  }
  return { node, show, blank };
}
