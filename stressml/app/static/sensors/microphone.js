// A microphone or digital stethoscope, with all that a browser does for speech turned off.

import { lacksMedia, openTrack, settingsOf } from "./media.js";

const LEAST_HZ = 4000;
const PROCESSING = {
  echoCancellation: "echo cancellation",
  noiseSuppression: "noise suppression",
  autoGainControl: "gain control",
  voiceIsolation: "voice isolation",
};

export const deviceKind = "audioinput";

export function lacks() {
  return lacksMedia("microphone") ?? (globalThis.AudioWorkletNode ? null : "This browser cannot hand over raw sound, as it has no AudioWorklet. Update it, or use another.");
}

// The largest whole step that leaves a whole rate: 4000 Hz from 48000, and 4410 Hz from 44100.
function stepFor(rateHz) {
  let step = Math.max(1, Math.floor(rateHz / LEAST_HZ));
  while (step > 1 && rateHz % step) step--;
  return step;
}

function processingWarning(settings) {
  const kept = Object.keys(PROCESSING).filter((name) => settings[name]);
  const names = new Intl.ListFormat("en").format(kept.map((name) => PROCESSING[name]));
  return kept.length > 0 && `This browser keeps ${names} on, though it was asked not to. That takes a heart for noise, so beats may be lost. Try another browser or microphone.`;
}

export async function open(listener, deviceId) {
  // Safari lets sound run only if it is made within the tap.
  const context = new AudioContext({ latencyHint: "playback" });
  const resume = () => context.state !== "closed" && context.resume().catch(() => {});
  let [track, stream] = [null, null];
  function close() {
    document.removeEventListener("visibilitychange", resume);
    track?.stop();
    context.close();
  }
  try {
    const audio = Object.fromEntries(Object.keys(PROCESSING).map((name) => [name, false]));
    if (deviceId) audio.deviceId = { exact: deviceId };
    await context.audioWorklet.addModule(new URL("sound-worklet.js", import.meta.url));
    ({ track, stream } = await openTrack({ audio }, "microphone", listener));
    const step = stepFor(context.sampleRate);
    const fs = context.sampleRate / step;
    const worklet = new AudioWorkletNode(context, "sound-recorder", { channelCount: 1, channelCountMode: "explicit", processorOptions: { step } });
    let latest = { timeS: context.currentTime, atMs: performance.now() };
    worklet.port.onmessage = ({ data }) => {
      latest = { timeS: (data.firstSample + data.samples.length) / fs, atMs: performance.now() };
      if (!track.muted) listener.add(data);
    };
    // It passes none of the sound on. Some browsers run only what leads to the speakers.
    const source = context.createMediaStreamSource(stream);
    source.connect(worklet).connect(context.destination);
    context.addEventListener("statechange", resume);
    document.addEventListener("visibilitychange", resume);
    resume();
    const settings = { ...settingsOf(track), context_hz: context.sampleRate };
    listener.warn("processing", processingWarning(settings));
    // Firefox drops a source that nothing refers to.
    return { fs, settings, source, close, nowS: () => latest.timeS + (performance.now() - latest.atMs) / 1000 };
  } catch (error) {
    close();
    throw error;
  }
}
