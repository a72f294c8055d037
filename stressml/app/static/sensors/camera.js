// A fingertip on the camera. Of each frame, only its time and its mean colour leave this module.

import { el } from "../dom.js";
import { lacksMedia, openTrack, settingsOf } from "./media.js";

const [WIDTH, HEIGHT] = [80, 60];
const ADRIFT_MS = 500;
const MOST_BLANK_FRAMES = 15;

export const deviceKind = "videoinput";

export function lacks() {
  const hasTimes = "requestVideoFrameCallback" in HTMLVideoElement.prototype;
  return lacksMedia("camera") ?? (hasTimes ? null : "This browser does not tell when each frame was taken, so it cannot time a pulse. Update it, or use another.");
}

function meanColour(context, video) {
  context.drawImage(video, 0, 0, WIDTH, HEIGHT);
  const { data } = context.getImageData(0, 0, WIDTH, HEIGHT);
  return [0, 1, 2].map((colour) => {
    let sum = 0;
    for (let i = colour; i < data.length; i += 4) sum += data[i];
    return Number((sum / (WIDTH * HEIGHT)).toFixed(4));
  });
}

// A frame's own time on the page's clock. Not every browser gives the capture time, or a media time that moves.
function frameTimer() {
  let offsetMs = Infinity;
  return ({ captureTime, mediaTime, presentationTime }) => {
    if (captureTime) return captureTime;
    if (!mediaTime) return presentationTime;
    if (Math.abs(1000 * mediaTime + offsetMs - presentationTime) > ADRIFT_MS) offsetMs = presentationTime - 1000 * mediaTime;
    return 1000 * mediaTime + offsetMs;
  };
}

async function lightTorch(track) {
  if (!track.getCapabilities?.().torch) return false;
  return track.applyConstraints({ ...track.getConstraints(), advanced: [{ torch: true }] }).then(() => true, () => false);
}

export async function open(listener, deviceId) {
  const which = deviceId ? { deviceId: { exact: deviceId } } : { facingMode: "environment" };
  const { track, stream } = await openTrack({ video: { ...which, width: 320, height: 240, frameRate: 30 } }, "camera", listener);
  const video = el("video", { playsinline: true, "aria-label": "What the lens sees" });
  Object.assign(video, { muted: true, srcObject: stream });
  const context = el("canvas", { width: WIDTH, height: HEIGHT }).getContext("2d", { willReadFrequently: true });
  const timeMsOf = frameTimer();
  let [lastMs, nBlank] = [-Infinity, 0];

  function onFrame(_now, frame) {
    video.requestVideoFrameCallback(onFrame);
    const timeMs = timeMsOf(frame);
    if (timeMs <= lastMs || track.muted) return;
    lastMs = timeMs;
    const colour = meanColour(context, video);
    // A browser may announce a frame before it can draw it. Black that lasts is a dark lens, and is sent.
    nBlank = colour.some(Boolean) ? 0 : nBlank + 1;
    if (nBlank === 0 || nBlank > MOST_BLANK_FRAMES) listener.add({ frames: [[timeMs / 1000, ...colour]] });
  }

  // A phone pauses the picture and puts out the torch when the page is hidden.
  function resume() {
    if (document.hidden) return;
    video.play().catch(() => {});
    lightTorch(track);
  }

  function close() {
    document.removeEventListener("visibilitychange", resume);
    track.stop();
    video.srcObject = null;
  }

  const torch = await lightTorch(track);
  listener.warn("torch", !torch && "This camera has no torch that the page can light. Sit by a window or a bright lamp.");
  video.requestVideoFrameCallback(onFrame);
  video.play().catch(() => {});
  document.addEventListener("visibilitychange", resume);
  track.addEventListener("unmute", resume);
  return { settings: { ...settingsOf(track), torch }, preview: video, close, nowS: () => performance.now() / 1000 };
}
