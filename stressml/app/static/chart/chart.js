// Lanes on one time axis. It redraws at once from what it has, and again when the server's finer view comes.

import { el } from "../dom.js";
import { lanesOf } from "./lanes.js";
import { Pen, readColours } from "./pen.js";
import { clock, timeTicks } from "./time.js";

const [LEFT, RIGHT, TITLE, GAP, AXIS, MAP] = [42, 10, 19, 5, 24, 22];
const SHORTEST_S = 0.3;

export class Chart {
  // `fetchView(startS, stopS, nPixels)` gives a view. `onMove` is told of each pan or zoom.
  constructor(about, { fetchView, onMove, onError }) {
    Object.assign(this, { about, fetchView, onMove, onError, startS: about.start_s, stopS: about.stop_s });
    this.scene = { view: null, timeline: [], events: about.events, phases: [] };
    // What lies over the lanes.
    this.marks = { cursorS: null, selection: null, playheadS: null, draggedS: null, doubtsAt: [] };
    this.node = el("canvas", { class: "chart", tabindex: "0", role: "application" });
    this.node.setAttribute("aria-label", "The recording over time. Arrow keys go from beat to beat; all keys are listed below.");
    this.watcher = new ResizeObserver(() => this.node.clientWidth !== this.drawnWidth && this.refresh());
    this.watcher.observe(this.node);
    this.scheme = matchMedia("(prefers-color-scheme: dark)");
    this.scheme.onchange = () => this.redraw();
  }

  close() {
    this.watcher.disconnect();
    this.scheme.onchange = null;
    this.isClosed = true;
  }

  get spanS() {
    return this.stopS - this.startS;
  }

  get width() {
    return Math.max(50, this.node.clientWidth - LEFT - RIGHT);
  }

  get isWhole() {
    return this.spanS >= this.about.stop_s - this.about.start_s - 1e-6;
  }

  // The time and the part of the chart under a pointer. On the map, time is that of the whole recording.
  locate({ clientX, clientY }) {
    const box = this.node.getBoundingClientRect();
    const [share, y] = [Math.min(1, Math.max(0, (clientX - box.left - LEFT) / this.width)), clientY - box.top];
    const lane = this.lanes?.find(({ top, height }) => y < top + height + GAP);
    const { start_s, stop_s } = this.about;
    return {
      part: y < MAP + GAP ? "map" : (lane?.name ?? "axis"),
      timeS: this.startS + share * this.spanS,
      mapS: start_s + share * (stop_s - start_s),
    };
  }

  show(startS, spanS) {
    const { start_s, stop_s } = this.about;
    const keptS = Math.min(Math.max(spanS, SHORTEST_S), stop_s - start_s);
    this.startS = Math.min(Math.max(startS, start_s), stop_s - keptS);
    this.stopS = this.startS + keptS;
    this.onMove();
    return this.refresh();
  }

  centre(timeS, spanS = this.spanS) {
    return this.show(timeS - spanS / 2, spanS);
  }

  zoom(factor, aroundS) {
    const spanS = Math.max(this.spanS * factor, SHORTEST_S);
    return this.show(aroundS - ((aroundS - this.startS) * spanS) / this.spanS, spanS);
  }

  // One request at a time. Whatever is asked for meanwhile is covered by the next.
  refresh() {
    this.isStale = true;
    this.node.setAttribute("aria-busy", "true");
    this.redraw();
    this.fetching ??= this.fetchUntilFresh().catch(this.onError).finally(() => {
      this.fetching = null;
    });
    return this.fetching;
  }

  async fetchUntilFresh() {
    while (this.isStale && !this.isClosed) {
      this.isStale = false;
      this.scene.view = await this.fetchView(this.startS, this.stopS, Math.round(this.width));
      this.draw();
    }
    this.node.setAttribute("aria-busy", "false");
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  draw() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    if (!this.node.clientWidth) return;
    let bottom = MAP + GAP;
    this.lanes = lanesOf(this.about, this.scene).map((lane) => {
      const top = bottom + TITLE;
      bottom = top + lane.height + GAP;
      return { ...lane, top };
    });
    const context = this.blankContext(bottom + AXIS);
    const colours = readColours(this.node);
    const pen = (top, height, startS = this.startS, stopS = this.stopS) =>
      new Pen(context, colours, { left: LEFT, width: this.width, top, height }, startS, stopS);
    const all = pen(MAP + GAP + TITLE, bottom - MAP - 2 * GAP - TITLE);
    this.drawMap(pen(2, MAP - 2, this.about.start_s, this.about.stop_s));
    const ticks = timeTicks(this.startS, this.stopS, this.width / 80);
    for (const lane of this.lanes) {
      const own = pen(lane.top, lane.height);
      own.text(lane.title, LEFT, lane.top - 5, { bold: true });
      own.outline("grid", LEFT, lane.top, own.width, lane.height);
      for (const [timeS] of ticks) own.fill("grid", own.x(timeS), lane.top, 1, lane.height, 0.6);
      if (this.scene.view) lane.draw(own, this.scene);
    }
    for (const [timeS, words] of ticks) {
      all.fill("faint", all.x(timeS), all.bottom, 1, 5);
      all.text(words, all.x(timeS), all.bottom + 18, { align: "center", room: 2 * (all.right + RIGHT - all.x(timeS)) });
    }
    all.clipped(() => this.drawMarks(all));
    Object.assign(this.node.dataset, { startS: this.startS, stopS: this.stopS });
  }

  blankContext(height) {
    const { node } = this;
    this.drawnWidth = node.clientWidth;
    const size = [node.clientWidth, height].map((pixels) => Math.round(pixels * devicePixelRatio));
    if (node.width !== size[0] || node.height !== size[1]) [node.width, node.height] = size;
    node.style.height = `${height}px`;
    const context = node.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, node.clientWidth, height);
    return context;
  }

  drawMap(pen) {
    pen.text("All", LEFT - 5, pen.bottom - 6, { align: "right", colour: "faint" });
    pen.fill("grid", LEFT, pen.top, pen.width, pen.height, 0.6);
    for (const share of this.marks.doubtsAt) pen.fill("doubt", LEFT + share * pen.width - 1, pen.bottom - 7, 2, 7);
    pen.text(clock(this.about.stop_s), pen.right - 5, pen.top + 13, { align: "right", colour: "faint" });
    const [left, width] = pen.band(this.startS, this.stopS, 4);
    pen.outline("ink", left, pen.top, width, pen.height, { width: 1.5 });
  }

  drawMarks(pen) {
    const { selection, cursorS, draggedS, playheadS } = this.marks;
    const upright = (timeS, colour, style) => pen.stroke(colour, [[pen.x(timeS), pen.top], [pen.x(timeS), pen.bottom]], style);
    if (selection) {
      const [left, width] = pen.band(selection.startS, selection.stopS);
      pen.fill("line", left, pen.top, width, pen.height, 0.1);
      for (const timeS of [selection.startS, selection.stopS]) upright(timeS, "line", { width: 1.5 });
    }
    if (cursorS !== null) upright(cursorS, "ink", { width: 1.5, dash: [5, 4] });
    for (const timeS of [draggedS, playheadS]) if (timeS !== null) upright(timeS, "edit", { width: 2 });
  }
}
