// Plays a heart sound from the selection, the cursor or the left edge.

const LONGEST_S = 60;

export function makePlayer(editor) {
  const { chart, marks } = editor;
  let audio = null;

  function stop() {
    audio?.pause();
    [audio, marks.playheadS] = [null, null];
    chart.redraw();
  }

  function follow(playing, startS) {
    if (audio !== playing) return;
    marks.playheadS = startS + playing.currentTime;
    if (marks.playheadS > chart.stopS) chart.show(marks.playheadS, chart.spanS);
    chart.redraw();
    requestAnimationFrame(() => follow(playing, startS));
  }

  async function toggle() {
    if (audio) {
      stop();
      return editor.say("Stopped.");
    }
    const start_s = marks.selection?.startS ?? (editor.middleS === marks.cursorS ? marks.cursorS : chart.startS);
    const stop_s = Math.min(marks.selection?.stopS ?? editor.about.stop_s, start_s + LONGEST_S);
    const playing = new Audio(`${editor.route}/sound?${new URLSearchParams({ start_s, stop_s })}`);
    playing.addEventListener("ended", stop);
    audio = playing;
    try {
      await playing.play();
    } catch {
      stop();
      return editor.say("The browser could not play this stretch.", true);
    }
    follow(playing, start_s);
    return editor.say("Playing. Heart sounds are deep, so use headphones. Press Listen again to stop.");
  }

  return { toggle, stop };
}
