// The last result, which outlasts Back and a reload. Only this tab holds it, so no other phone can ask for it.

const KEY = "result";

// A browser may forbid storage, and the result is then shown only once.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export function keepResult(result, folder) {
  withStorage((storage) => storage.setItem(KEY, JSON.stringify({ result, folder })));
}

/** Return the last result, unless it belongs to another study. */
export function keptResult(folder) {
  const kept = withStorage((storage) => JSON.parse(storage.getItem(KEY)));
  return kept && kept.folder === folder ? kept.result : null;
}

export function forgetResult() {
  withStorage((storage) => storage.removeItem(KEY));
}
