// Mental arithmetic against the clock. Every answer is one digit, so one tap or key gives it and nobody speaks.

import { el } from "../../dom.js";

const [FIRST_LIMIT_MS, SHORTEST_MS, LONGEST_MS, FEEDBACK_MS] = [8000, 1500, 15000, 600];
const [FASTER, SLOWER] = [0.85, 1.15];

const between = (low, high) => low + Math.floor(Math.random() * (high - low + 1));
const signed = (value) => (value < 0 ? `− ${-value}` : `+ ${value}`);

export function makeSum() {
  const answer = between(0, 9);
  const [a, b, c, d] = [between(3, 14), between(3, 9), between(31, 99), between(12, 29)];
  const [text, value] = [
    [`${a} × ${b}`, a * b],
    [`${c} − ${d}`, c - d],
    [`${c} − ${a} × ${b}`, c - a * b],
  ][between(0, 2)];
  return value === answer ? makeSum() : { text: `${text} ${signed(answer - value)}`, answer };
}

/** The limit shortens with each right answer and grows with each miss, so that anyone misses about half. */
export function nextLimitMs(limitMs, isRight) {
  return Math.min(LONGEST_MS, Math.max(SHORTEST_MS, limitMs * (isRight ? FASTER : SLOWER)));
}

export function arithmetic() {
  const tally = { right: 0, wrong: 0, late: 0 };
  const question = el("p", { class: "sum", "aria-live": "assertive" });
  const timeLeft = el("progress", { max: 1, "aria-label": "Time left for this sum" });
  const score = el("p", { class: "muted small" }, "Tap the answer, or press its key.");
  const keys = [..."1234567890"].map((digit) => el("button", { type: "button", onclick: () => answer(Number(digit)) }, digit));
  let [limitMs, sum, dueMs] = [FIRST_LIMIT_MS, null, 0];

  function ask() {
    [sum, dueMs] = [makeSum(), performance.now() + limitMs];
    question.textContent = sum.text;
    question.dataset.outcome = "";
  }

  function settle(outcome) {
    tally[outcome]++;
    question.textContent = { right: "✓ Right", wrong: `✗ Wrong: ${sum.answer}`, late: `✗ Too slow: ${sum.answer}` }[outcome];
    question.dataset.outcome = outcome;
    score.textContent = `${tally.right} right, ${tally.wrong} wrong, ${tally.late} too slow`;
    [limitMs, sum, dueMs] = [nextLimitMs(limitMs, outcome === "right"), null, performance.now() + FEEDBACK_MS];
  }

  function answer(digit) {
    if (sum) settle(digit === sum.answer ? "right" : "wrong");
  }

  function onKey({ key, repeat, ctrlKey, metaKey, altKey }) {
    if (/^\d$/.test(key) && !(repeat || ctrlKey || metaKey || altKey)) answer(Number(key));
  }

  function tick() {
    const leftMs = dueMs - performance.now();
    if (sum) timeLeft.value = Math.max(0, leftMs / limitMs);
    if (leftMs > 0 || document.hidden) return;
    if (sum) settle("late");
    else ask();
  }

  ask();
  const timer = setInterval(tick, 80);
  addEventListener("keydown", onKey);
  function close() {
    clearInterval(timer);
    removeEventListener("keydown", onKey);
    return tally;
  }
  return { node: el("div", { class: "arithmetic" }, question, timeLeft, el("div", { class: "keypad", role: "group", "aria-label": "Answers" }, keys), score), close };
}
