// What the microphone and the camera share: asking for them, and saying in words what goes wrong.

export function lacksMedia(thing) {
  if (!isSecureContext) return `A browser gives its ${thing} only to a secure page. Open the address that the app printed.`;
  return navigator.mediaDevices?.getUserMedia ? null : `This browser gives pages no ${thing}. Open the address in Chrome, Edge, Firefox or Safari.`;
}

function refusal(error, thing) {
  const busy = `The ${thing} could not be opened. Close other programs that use it, and try again.`;
  const denied = `The ${thing} was not allowed. Allow it for this page, at the icon beside the address, and for the browser in the system's settings. Then try again.`;
  const words = {
    NotAllowedError: denied,
    SecurityError: denied,
    NotFoundError: `No ${thing} was found. Connect one, and try again.`,
    OverconstrainedError: `That ${thing} is no longer there. Connect it, or choose another.`,
    NotReadableError: busy,
    AbortError: busy,
  };
  return new Error(words[error.name] ?? `The ${thing} could not be opened (${error.message}).`);
}

/** Open a device, and tell the listener when it falls silent or ends. */
export async function openTrack(constraints, thing, listener) {
  const stream = await navigator.mediaDevices.getUserMedia(constraints).catch((error) => {
    throw refusal(error, thing);
  });
  const [track] = stream.getTracks();
  const tellMuted = () => listener.warn("muted", track.muted && `The system has paused the ${thing}, perhaps for a call or another app. This stretch becomes a gap.`);
  track.addEventListener("mute", tellMuted);
  track.addEventListener("unmute", tellMuted);
  track.addEventListener("ended", () => listener.end(`The ${thing} was unplugged, or the system took it away.`));
  tellMuted();
  return { stream, track };
}

/** A track's settings, without the ids that would identify this browser in a shared data set. */
export function settingsOf(track) {
  const { deviceId: _device, groupId: _group, ...settings } = track.getSettings();
  return { device: track.label, ...settings };
}

/** Browsers name devices only once one has been allowed. */
export async function namedDevices(kind) {
  const devices = (await navigator.mediaDevices?.enumerateDevices().catch(() => null)) ?? [];
  return devices.filter((device) => device.kind === kind && device.label && device.deviceId);
}
