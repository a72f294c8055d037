// The mouse and the finger on the chart.

const DRAG_PIXELS = 5;
const WHEEL_LINE_PIXELS = 30;

function beatUnder(editor, { part, timeS }, isFinger) {
  if (!editor.isClose || !["signal", "intervals"].includes(part)) return null;
  const reachS = ((isFinger ? 14 : 7) * editor.chart.spanS) / editor.chart.width;
  return editor.beatNear(timeS, Math.min(reachS, 0.25));
}

// Where two phases touch, the edge is that of the one which the pointer is in.
function edgeUnder({ chart }, { part, timeS }, isFinger) {
  if (part !== "events") return null;
  const reachS = ((isFinger ? 14 : 7) * chart.spanS) / chart.width;
  const near = chart.scene.phases
    .flatMap((phase) => ["start_s", "stop_s"].map((edge) => ({ phase, edge, awayS: Math.abs(phase[edge] - timeS) })))
    .filter(({ awayS }) => awayS <= reachS)
    .sort((a, b) => a.awayS - b.awayS);
  return near.find(({ phase }) => phase.start_s <= timeS && timeS <= phase.stop_s) ?? near[0] ?? null;
}

function click(editor, { part, timeS, mapS }, beatS) {
  if (part === "map") return editor.chart.centre(mapS, editor.chart.isWhole ? editor.closeUpS : editor.chart.spanS);
  // The first click only lets go of a selection, so that doing so adds no beat.
  const hadSelection = Boolean(editor.marks.selection);
  if (hadSelection) editor.select(null);
  if (part === "axis" || (hadSelection && beatS === null)) return undefined;
  if (part === "signal" && editor.isClose && beatS === null && editor.about.can_edit) return editor.add(timeS);
  return editor.goTo(beatS ?? timeS);
}

function drag(editor, from, event) {
  const { chart, marks } = editor;
  const now = chart.locate(event);
  if (from.part === "map") {
    chart.centre(now.mapS);
  } else if (from.pans) {
    chart.show(from.startS - ((event.clientX - from.x) * chart.spanS) / chart.width, chart.spanS);
  } else if (from.moves || from.grip) {
    marks.draggedS = now.timeS;
  } else {
    marks.selection = { startS: Math.min(from.timeS, now.timeS), stopS: Math.max(from.timeS, now.timeS) };
  }
  chart.redraw();
}

function turnWheel(chart, event) {
  const scale = event.deltaMode ? WHEEL_LINE_PIXELS : 1;
  const [across, down] = [event.deltaX * scale, event.deltaY * scale];
  if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
    chart.show(chart.startS + ((across || down) * chart.spanS) / chart.width, chart.spanS);
  } else if (down > 0 && chart.isWhole && !event.ctrlKey) {
    // There is no further out, so the page scrolls.
    return;
  } else {
    chart.zoom(2 ** (down / (event.ctrlKey ? 80 : 200)), chart.locate(event).timeS);
  }
  event.preventDefault();
}

/** Name what a press would do there, which sets the pointer's shape. */
function actionUnder(editor, at) {
  if (["map", "axis"].includes(at.part)) return "pan";
  if (edgeUnder(editor, at)) return "edge";
  if (beatUnder(editor, at) !== null) return "beat";
  if (!editor.isClose) return "zoom";
  return at.part === "signal" ? "add" : "point";
}

export function listenToPointer(editor) {
  const { chart, marks } = editor;
  const { node } = chart;
  let from = null;
  node.addEventListener("wheel", (event) => turnWheel(chart, event), { passive: false });
  node.addEventListener("pointerdown", (event) => {
    if (event.button > 1) return;
    const at = chart.locate(event);
    const beatS = beatUnder(editor, at, event.pointerType === "touch");
    const pans = at.part === "axis" || event.shiftKey || event.button === 1;
    const moves = at.part === "signal" && beatS !== null && editor.about.can_edit;
    const grip = edgeUnder(editor, at, event.pointerType === "touch");
    from = { ...at, beatS, grip, pans, moves, x: event.clientX, startS: chart.startS, isDrag: false };
    node.setPointerCapture(event.pointerId);
  });
  node.addEventListener("pointermove", (event) => {
    if (from) {
      from.isDrag ||= Math.abs(event.clientX - from.x) > DRAG_PIXELS;
      if (from.isDrag) drag(editor, from, event);
      return;
    }
    node.dataset.over = actionUnder(editor, chart.locate(event));
  });
  node.addEventListener("pointerup", () => {
    const [start, toS] = [from, marks.draggedS];
    [from, marks.draggedS] = [null, null];
    if (!start) return;
    if (!start.isDrag) editor.inTurn(() => click(editor, start, beatUnder(editor, start) ?? start.beatS));
    else if (toS !== null && start.grip) editor.inTurn(() => editor.movePhase(start.grip.phase, { [start.grip.edge]: toS }).finally(() => editor.changed()));
    else if (toS !== null) editor.inTurn(() => editor.move(start.beatS, toS));
    else if (start.part !== "map" && !start.pans) editor.select(marks.selection.stopS > marks.selection.startS ? marks.selection : null);
  });
  node.addEventListener("pointercancel", () => {
    [from, marks.draggedS] = [null, null];
    editor.changed();
  });
}
