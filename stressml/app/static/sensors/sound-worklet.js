// Runs on the audio thread. It thins the sound to a stethoscope's rate, and numbers each sample by the frame
// clock, so that what was not heard leaves a hole in the numbers and does not shorten an interval.

const { AudioWorkletProcessor, registerProcessor, sampleRate } = globalThis;
const [BLOCK_S, STALL_MS, TAPS_PER_STEP] = [0.1, 500, 16];

// A sinc under a Hamming window. It is symmetric, so it delays every frequency alike.
function lowPass(step) {
  const half = (TAPS_PER_STEP * step) / 2;
  const taps = Float32Array.from({ length: 2 * half + 1 }, (_, i) => {
    const angle = (0.8 * Math.PI * (i - half)) / step;
    return (angle ? Math.sin(angle) / angle : 1) * (0.54 + 0.46 * Math.cos((Math.PI * (i - half)) / half));
  });
  const sum = taps.reduce((total, tap) => total + tap);
  return taps.map((tap) => tap / sum);
}

class SoundTaker extends AudioWorkletProcessor {
  constructor({ processorOptions: { step } }) {
    super();
    Object.assign(this, { step, taps: lowPass(step), at: 0, nHeld: 0, stalledFrames: 0 });
    // Each frame is kept twice, so that the latest ones always lie side by side.
    this.recent = new Float32Array(2 * this.taps.length);
    this.block = new Float32Array(Math.round((BLOCK_S * sampleRate) / step));
  }

  post() {
    if (this.nHeld) this.port.postMessage({ firstSample: this.firstSample, samples: this.block.slice(0, this.nHeld) });
    this.nHeld = 0;
  }

  // The frame clock stands still while the system suspends the sound, and the heart does not.
  frameNow() {
    const nowMs = Date.now();
    if (nowMs - this.lastMs > STALL_MS) this.stalledFrames += Math.round(((nowMs - this.lastMs) / 1000) * sampleRate);
    this.lastMs = nowMs;
    return globalThis.currentFrame + this.stalledFrames;
  }

  process([channels]) {
    const { taps, recent, step } = this;
    const first = this.frameNow();
    if (!channels.length) return true;
    if (first !== this.nextFrame) this.post();
    this.nextFrame = first + channels[0].length;
    for (let frame = first; frame < this.nextFrame; frame++) {
      recent[this.at] = recent[this.at + taps.length] = channels[0][frame - first];
      this.at = (this.at + 1) % taps.length;
      if (frame % step) continue;
      let sum = 0;
      for (let i = 0; i < taps.length; i++) sum += taps[i] * recent[this.at + i];
      if (!this.nHeld) this.firstSample = frame / step;
      this.block[this.nHeld++] = sum;
      if (this.nHeld === this.block.length) this.post();
    }
    return true;
  }
}

registerProcessor("sound-taker", SoundTaker);
