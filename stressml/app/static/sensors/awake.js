// A phone that locks its screen stops its sensors.

/** Keep the screen on until the returned function is called. `onRefused` is told if the browser will not. */
export function keepAwake(onRefused) {
  let [lock, isWanted] = [null, true];
  // The browser lets go of the lock whenever the page is hidden.
  async function ask() {
    if (document.hidden) return;
    try {
      lock = await navigator.wakeLock.request("screen");
      if (!isWanted) lock.release();
    } catch {
      if (isWanted) onRefused();
    }
  }
  ask();
  document.addEventListener("visibilitychange", ask);
  return () => {
    isWanted = false;
    document.removeEventListener("visibilitychange", ask);
    lock?.release();
  };
}
