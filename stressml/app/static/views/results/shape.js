// The spectrum and the Poincaré plot of a recording or a phase, in a dialog.

import { el, problem, progressBar } from "../../dom.js";
import { job } from "../study/downloads.js";
import { gridLines, scale, svg, written } from "./drawing.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [280, 62, 8, 238];

function frame(width, x, y, [xTitle, yTitle], name, ...marks) {
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": name },
    gridLines(y, LEFT, width - 10),
    x.ticks.map((tick) => svg("text", { x: x(tick), y: BOTTOM + 16, "text-anchor": "middle" }, String(tick))),
    svg("text", { x: (LEFT + width) / 2, y: HEIGHT - 6, "text-anchor": "middle" }, xTitle),
    svg("text", { transform: `translate(11 ${BOTTOM / 2}) rotate(-90)`, "text-anchor": "middle" }, yTitle),
    marks,
  );
}

function spectrum({ hz, density, bands_hz: bands, figures }) {
  if (hz.length === 0 || !figures.hf_ms2.value) return el("p", { class: "muted" }, "There is too little unbroken, well-timed signal for a spectrum.");
  const x = scale([0, 1.25 * bands.hf[1]], LEFT, 450, 0);
  // A slow drift can be far taller than the bands that are read, so it may leave the plot.
  const top = 1.25 * Math.max(...density.filter((_, i) => hz[i] >= bands.lf[0] / 2));
  const y = scale([0, top], BOTTOM, TOP, 0);
  const shades = ["vlf", "lf", "hf"].map((band) => {
    const [from, to] = bands[band].map(x);
    return [
      svg("rect", { class: `band ${band}`, x: from, width: to - from, y: TOP, height: BOTTOM - TOP }),
      svg("text", { x: (from + to) / 2, y: TOP + 14, "text-anchor": "middle" }, band.toUpperCase()),
    ];
  });
  const line = svg("path", { class: "curve", d: `M${hz.map((f, i) => [x(f), y(Math.min(density[i], top))]).join("L")}` });
  return frame(460, x, y, ["Frequency (Hz)", "Density (ms²/Hz)"], "Spectrum", shades, line);
}

function poincare({ pairs_ms: pairs, figures }) {
  const [sd1, sd2] = [figures.sd1_ms.value, figures.sd2_ms.value];
  if (pairs.length < 2 || sd1 === null || sd2 === null) return el("p", { class: "muted" }, "There are too few well-timed beats in a row for a Poincaré plot.");
  const all = pairs.flat();
  const side = BOTTOM - TOP;
  const [x, y] = [scale(all, LEFT, LEFT + side), scale(all, BOTTOM, TOP)];
  const mean = all.reduce((sum, ms) => sum + ms) / all.length;
  const dots = svg("path", { class: "dots", d: pairs.map(([a, b]) => `M${x(a)},${y(b)}h0`).join("") });
  const ellipse = svg("ellipse", { rx: x(sd2) - x(0), ry: x(sd1) - x(0), transform: `translate(${x(mean)} ${y(mean)}) rotate(-45)` });
  const identity = svg("path", { class: "grid", d: `M${LEFT},${BOTTOM}L${LEFT + side},${TOP}` });
  return frame(LEFT + side + 10, x, y, ["Interval (ms)", "Next interval (ms)"], "Poincaré plot", identity, dots, ellipse);
}

function content(shape) {
  if (shape.reason) return [el("p", { class: "note" }, shape.reason)];
  const [start, stop] = shape.span_s.map(Math.round);
  const part = shape.pairs_ms.length < shape.n_pairs && ` The plot shows ${shape.pairs_ms.length} of ${shape.n_pairs} pairs.`;
  const figures = Object.values(shape.figures).map(({ heading, value, decimals }) => el("div", {}, el("dt", {}, heading), el("dd", {}, written(value, decimals))));
  return [
    el(
      "div",
      { class: "pair" },
      el("div", {}, el("h3", {}, "Spectrum, by Welch's method"), spectrum(shape)),
      el("div", {}, el("h3", {}, "Poincaré plot, with SD1 and SD2"), poincare(shape)),
    ),
    el("dl", {}, figures),
    el("p", { class: "small muted" }, `From ${start} s to ${stop} s, with the settings under Results. ${(100 * shape.changed_share).toFixed(1)}% of the beats were corrected.`, part),
    ...shape.warnings.map((words) => el("p", { class: "note small" }, `Take care: ${words}`)),
  ];
}

/** Each of `parts` has a `title`, the `request` for its plots, and perhaps the id of a `recording` to lead to. */
export function showShapes(parts) {
  const close = el("button", { type: "button", onclick: () => dialog.close() }, "Close");
  const dialog = el("dialog", { class: "shape", "aria-label": "Spectrum and Poincaré plot", onclose: () => dialog.remove() });
  if (parts.length > 1) dialog.append(el("p", { class: "note" }, `This point is the mean of ${parts.length} rows.`));
  for (const [i, { title, request, recording }] of parts.entries()) {
    const bar = progressBar("Computing…");
    const body = el("div", { class: "body" }, bar.node);
    const link = recording && el("a", { class: "button primary", href: `#/recording/${recording}` }, "Open the recording");
    dialog.append(el("div", { class: "row" }, el("h2", {}, title), link, i === 0 && close), body);
    job("results/shape", request, bar).then(
      (shape) => body.replaceChildren(...content(shape)),
      (error) => body.replaceChildren(problem(error)),
    );
  }
  // The dialog goes when the view does.
  document.querySelector("#view > .view").append(dialog);
  dialog.showModal();
}

export function shapeButton(recording) {
  const onclick = () => showShapes([{ title: "The whole recording", request: { recording } }]);
  return el("button", { type: "button", onclick }, "Spectrum and Poincaré plot");
}
