// Times as people read them, and where to put ticks.

const STEPS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];
const DAY_S = 86400;

export function clock(timeS, decimals = 0) {
  const total = Number(Math.abs(timeS).toFixed(decimals));
  const [hours, minutes] = [Math.floor(total / 3600), Math.floor(total / 60) % 60];
  const seconds = (total % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const before = hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes;
  return `${timeS < 0 ? "−" : ""}${before}:${seconds}`;
}

// Edits files and commands count in seconds, so both are told.
export function moment(timeS) {
  return Math.abs(timeS) < 60 ? `${timeS.toFixed(3)} s` : `${clock(timeS, 1)} (${timeS.toFixed(3)} s)`;
}

export function durationText(seconds) {
  if (seconds < 120) return `${seconds.toFixed(1)}\u00a0s`;
  if (seconds < 7200) return `${(seconds / 60).toFixed(1)}\u00a0min`;
  return `${(seconds / 3600).toFixed(1)}\u00a0h`;
}

export function spanText({ startS, stopS }) {
  const decimals = stopS - startS < 60 ? 1 : 0;
  return `${clock(startS, decimals)} to ${clock(stopS, decimals)}`;
}

export function timeTicks(startS, stopS, most) {
  const leastS = (stopS - startS) / most;
  const stepS = STEPS_S.find((step) => step >= leastS) ?? Math.ceil(leastS / DAY_S * 2) * DAY_S / 2;
  let decimals = 0;
  if (stepS < 0.1) decimals = 2;
  else if (stepS < 1) decimals = 1;
  const ticks = [];
  for (let i = Math.ceil(startS / stepS); i * stepS <= stopS; i++) ticks.push([i * stepS, clock(i * stepS, decimals)]);
  return ticks;
}

export function valueTicks(low, high, most) {
  const least = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((each) => each >= least);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high && ticks.length <= most; i++) ticks.push(Number((i * step).toPrecision(6)));
  return ticks;
}
