// Drawing in one lane. Each meaning has a shape or a texture of its own, so that colour only helps.

import { valueTicks } from "./time.js";

const COLOURS = ["ink", "faint", "grid", "paper", "line", "stress", "rest", "doubt", "edit"];

export function readColours(node) {
  const style = getComputedStyle(node);
  return Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--chart-${name}`).trim()]));
}

// The lowest and highest of some values, without the few that would squash the rest.
export function usualRange(lows, highs, trimmed = 0) {
  const sorted = (values) => Float64Array.from(values.filter((value) => value !== null)).sort();
  const [below, above] = [sorted(lows), sorted(highs ?? lows)];
  if (!below.length) return null;
  return [below[Math.floor(trimmed * below.length)], above[Math.ceil((1 - trimmed) * above.length) - 1]];
}

export class Pen {
  constructor(context, colours, box, startS, stopS) {
    Object.assign(this, { context, colours, startS, stopS }, box);
    this.right = this.left + this.width;
    this.bottom = this.top + this.height;
  }

  x(timeS) {
    return this.left + ((timeS - this.startS) / (this.stopS - this.startS)) * this.width;
  }

  y(value) {
    return this.bottom - ((value - this.low) / (this.high - this.low)) * this.height;
  }

  // Room below and above is a share of the range.
  scale([low, high], leastRange, below = 0.08, above = 0.08) {
    const range = Math.max(high - low, leastRange) || 1;
    const middle = (low + high) / 2;
    [this.low, this.high] = [middle - range * (0.5 + below), middle + range * (0.5 + above)];
  }

  ticks(values = valueTicks(this.low, this.high, Math.max(2, this.height / 26)), format = String) {
    for (const value of values) {
      this.stroke("grid", [[this.left, this.y(value)], [this.right, this.y(value)]]);
      this.text(format(value), this.left - 5, this.y(value) + 4, { align: "right", colour: "faint" });
    }
  }

  clipped(draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.left, this.top, this.width, this.height);
    this.context.clip();
    draw();
    this.context.restore();
  }

  // A null among the points lifts the pen.
  stroke(colour, points, { width = 1, dash = [] } = {}) {
    const { context } = this;
    context.beginPath();
    let isDown = false;
    for (const point of points) {
      if (point) context[isDown ? "lineTo" : "moveTo"](...point);
      isDown = Boolean(point);
    }
    Object.assign(context, { strokeStyle: this.colours[colour], lineWidth: width, lineJoin: "bevel" });
    context.setLineDash(dash);
    context.stroke();
  }

  fill(colour, x, y, width, height, opacity = 1) {
    Object.assign(this.context, { fillStyle: this.colours[colour], globalAlpha: opacity });
    this.context.fillRect(x, y, width, height);
    this.context.globalAlpha = 1;
  }

  outline(colour, x, y, width, height, style) {
    this.stroke(colour, [[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]], style);
  }

  // The left edge and the width of a span, which stays visible however short it is.
  band(startS, stopS, least = 1.5) {
    const [left, right] = [Math.max(this.x(startS), this.left - 9), Math.min(this.x(stopS), this.right + 9)];
    return right - left < least ? [(left + right - least) / 2, least] : [left, right - left];
  }

  hatch(colour, left, width, top = this.top, height = this.height) {
    this.fill(colour, left, top, width, height, width < 6 ? 0.4 : 0.1);
    if (width < 6) return;
    const lines = [];
    for (let x = Math.floor((left - height) / 9) * 9; x < left + width; x += 9) {
      const [from, to] = [Math.max(0, left - x), Math.min(height, left + width - x)];
      if (from < to) lines.push([x + from, top + height - from], [x + to, top + height - to], null);
    }
    this.context.globalAlpha = 0.45;
    this.stroke(colour, lines);
    this.context.globalAlpha = 1;
  }

  dot(colour, x, y, radius, isHollow = false) {
    const { context } = this;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.setLineDash([]);
    Object.assign(context, { fillStyle: this.colours[colour], strokeStyle: this.colours[colour], lineWidth: 1.2 });
    context[isHollow ? "stroke" : "fill"]();
  }

  // Writes nothing if it needs more than `room` pixels. Returns the width that it took.
  text(words, x, y, { align = "left", colour = "ink", bold = false, room = Infinity, backed = false } = {}) {
    const { context } = this;
    Object.assign(context, { font: `${bold ? "600 " : ""}12px system-ui, sans-serif`, textAlign: align });
    const { width } = context.measureText(words);
    if (width > room) return 0;
    if (backed) this.fill("paper", x - 2 - (align === "center" ? width / 2 : 0), y - 11, width + 4, 15, 0.85);
    context.fillStyle = this.colours[colour];
    context.fillText(words, x, y);
    return width;
  }
}
