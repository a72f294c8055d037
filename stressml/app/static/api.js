// Requests to the server. A failure is an Error with the server's message and a `status`, 0 if it did not answer.
// If an option would settle it, it also has that `option`, and perhaps its `choices`.

const POLL_MS = 100;

export function failure(message, status, { option, choices } = {}) {
  return Object.assign(new Error(message), { status, option, choices });
}

export const NO_ANSWER = "The app does not answer. If it has ended, start it again. Saved edits are kept.";

export function address(path, params = {}) {
  const given = Object.entries(params ?? {}).filter(([, value]) => value !== undefined && value !== null);
  const full = path.startsWith("/") ? path : `/api/${path}`;
  return given.length ? `${full}?${new URLSearchParams(given)}` : full;
}

async function request(url, options) {
  let response;
  try {
    response = await fetch(url, options);
  } catch {
    throw failure(NO_ANSWER, 0);
  }
  const body = await response.json().catch(() => undefined);
  if (!response.ok || body === undefined) throw failure(body?.error ?? NO_ANSWER, response.status, body ?? {});
  return body;
}

export function get(path, params) {
  return request(address(path, params));
}

export function post(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(address(path), { method: "POST", headers, body: JSON.stringify(body) });
}

/** Ask until a job is done, and give its result. `onProgress` gets the share and a text. */
export async function poll(path, params, onProgress, ask = get) {
  for (;;) {
    const state = await ask(path, params);
    if (state.done) return state.result;
    onProgress?.(state.share, state.text);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
