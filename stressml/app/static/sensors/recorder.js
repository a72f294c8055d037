// One stretch of a sensor's data on its way to the server, on a clock that begins at 0.

import { post } from "../api.js";
import { Sender } from "./sender.js";

const rounded = (timeS) => Number(timeS.toFixed(6));

export class Recorder {
  constructor(sensor) {
    Object.assign(this, { sensor, madeS: sensor.nowS(), originS: null, early: [], sender: null });
  }

  /** Have the server begin the recording. What comes in meanwhile is kept. */
  async begin(request, listener) {
    const { fs, settings } = this.sensor;
    const { id, subject } = await post("record/takes", { ...request, fs, settings: { ...settings, browser: navigator.userAgent } });
    this.subject = subject;
    this.sender = new Sender(id, { ...listener, nowS: () => this.nowS() });
    for (const piece of this.early.splice(0)) this.sender.add(piece);
  }

  nowS() {
    return rounded(Math.max(0, this.sensor.nowS() - (this.originS ?? this.madeS)));
  }

  onOwnClock({ firstSample, samples, frames, beats }) {
    if (samples) {
      this.originS ??= firstSample / this.sensor.fs;
      return { firstSample: firstSample - Math.round(this.originS * this.sensor.fs), samples };
    }
    this.originS ??= frames ? frames[0][0] : this.madeS;
    const rows = (frames ?? beats).map(([timeS, ...values]) => [rounded(timeS - this.originS), ...values]);
    return frames ? { frames: rows } : { beats: rows };
  }

  add(piece) {
    if (this.sender) this.sender.add(this.onOwnClock(piece));
    else this.early.push(this.onOwnClock(piece));
  }

  mark(name, timeS = this.nowS(), more = {}) {
    this.sender?.events.push({ time_s: timeS, name, ...more });
  }

  /** End the recording with what the server has by now, and give its result. */
  stop() {
    this.sender.close();
    return post(`${this.sender.path}/stop`, { events: this.sender.events });
  }
}
