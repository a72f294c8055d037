// What the plots of the results share: SVG elements, scales and numbers.

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.append(...children.flat(Infinity).filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  return node;
}

export function written(value, decimals) {
  if (value === null) return "–";
  return value.toFixed(decimals).replace("-", "−");
}

/** Map values to pixels, with a little room around them. The result has round `ticks`. */
export function scale(values, from, to, room = 0.06) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) * room;
  [low, high] = [low - margin, high + margin];
  if (low === high) [low, high] = [low - 1, high + 1];
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(Number((i * step).toPrecision(10)));
  return Object.assign((value) => from + ((value - low) / (high - low)) * (to - from), { ticks });
}

export function gridLines(y, left, right) {
  return y.ticks.map((tick) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
    svg("text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, String(tick).replace("-", "−")),
  ]);
}
