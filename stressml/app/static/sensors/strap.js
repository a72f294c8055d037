// A chest strap, through Bluetooth's Heart Rate service.

const [WIDE_RATE, CONTACT, TELLS_CONTACT, ENERGY, INTERVALS] = [1, 2, 4, 8, 16];
const [RETRY_MS, PACKETS_WITHOUT_INTERVALS] = [1000, 5];

export function lacks() {
  return navigator.bluetooth ? null : "This browser has no Web Bluetooth. Chrome and Edge have it on Android, Windows and macOS; Safari, Firefox and iPhones do not.";
}

/** Read a Heart Rate Measurement. One that is cut short gives the whole values that it holds. */
export function readMeasurement(view) {
  const flags = view.byteLength ? view.getUint8(0) : 0;
  const afterRate = flags & WIDE_RATE ? 3 : 2;
  if (view.byteLength < afterRate) return null;
  const intervalsMs = [];
  for (let at = afterRate + (flags & ENERGY ? 2 : 0); flags & INTERVALS && at + 2 <= view.byteLength; at += 2) {
    intervalsMs.push((view.getUint16(at, true) * 1000) / 1024);
  }
  return {
    rateBpm: flags & WIDE_RATE ? view.getUint16(1, true) : view.getUint8(1),
    contact: flags & TELLS_CONTACT ? Boolean(flags & CONTACT) : null,
    // Some straps fill the field with 0 while they find no beat.
    intervalsMs: intervalsMs.filter((ms) => ms > 0),
  };
}

async function choose() {
  if ((await navigator.bluetooth.getAvailability?.()) === false) throw new Error("Bluetooth is off, or this device has none. Turn it on, and try again.");
  return navigator.bluetooth.requestDevice({ filters: [{ services: ["heart_rate"] }] }).catch((error) => {
    if (error.name === "NotFoundError") throw new Error("No strap was chosen. A strap shows in the list only while it is worn and no other app is connected to it.");
    throw new Error(`Bluetooth was not allowed. Allow it for this page and for the browser, and try again. (${error.message})`);
  });
}

export async function open(listener) {
  const device = await choose();
  const nowS = () => performance.now() / 1000;
  let [isClosed, isReconnecting, nWithout, measurement] = [false, false, 0, null];

  function onPacket({ target }) {
    const packet = readMeasurement(target.value);
    if (!packet) return;
    const { rateBpm, contact, intervalsMs } = packet;
    nWithout = intervalsMs.length || contact === false || !rateBpm ? 0 : nWithout + 1;
    listener.warn("contact", contact === false && "The strap has lost contact with the skin. Moisten it, and pull it tighter.");
    listener.warn("intervals", nWithout >= PACKETS_WITHOUT_INTERVALS && `This strap sends a heart rate (${rateBpm} bpm) but no beat intervals, which stressml needs. Moisten it. If that does not help, use another strap.`);
    listener.add({ beats: [[nowS(), intervalsMs, contact]] });
  }

  async function connect() {
    const service = await (await device.gatt.connect()).getPrimaryService("heart_rate");
    measurement?.removeEventListener("characteristicvaluechanged", onPacket);
    measurement = await service.getCharacteristic("heart_rate_measurement");
    measurement.addEventListener("characteristicvaluechanged", onPacket);
    await measurement.startNotifications();
  }

  async function reconnect() {
    if (isReconnecting) return;
    isReconnecting = true;
    listener.warn("link", "The strap is out of reach. The page keeps trying to reconnect, and this stretch becomes a gap.");
    while (!isClosed && !(await connect().then(() => true, () => false))) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    isReconnecting = false;
    if (isClosed) close();
    else listener.warn("link", null);
  }

  function close() {
    isClosed = true;
    device.removeEventListener("gattserverdisconnected", reconnect);
    measurement?.removeEventListener("characteristicvaluechanged", onPacket);
    device.gatt.disconnect();
  }

  await connect().catch((error) => {
    close();
    throw new Error(`The strap did not connect. Close other apps that use it, and try again. (${error.message})`);
  });
  device.addEventListener("gattserverdisconnected", reconnect);
  return { settings: { device: device.name ?? "" }, close, nowS };
}
