// Runs on the audio thread. It thins the sound to a stethoscope's rate, and numbers each sample by the frame
// clock, so that what was not heard leaves a hole in the numbers and does not shorten an interval.

const { AudioWorkletProcessor, registerProcessor, sampleRate } = globalThis;
const [BLOCK_S, TAPS_PER_STEP, INAUDIBLE] = [0.1, 16, 1e-9];
const [STALL_MS, CATCH_UP_MS] = [500, 300];
const [UNBROKEN_S, TRUSTED_S, DROPOUT_FRAMES] = [2, 10, 256];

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

class SoundRecorder extends AudioWorkletProcessor {
  constructor({ processorOptions: { step } }) {
    super();
    Object.assign(this, { step, taps: lowPass(step), at: 0, nHeld: 0, stalledFrames: 0, zeroFrames: 0, unbrokenFrames: 0 });
    // Each frame is kept twice, so that the latest ones always lie side by side.
    this.recent = new Float32Array(2 * this.taps.length);
    this.block = new Float32Array(Math.round((BLOCK_S * sampleRate) / step));
  }

  post() {
    if (this.nHeld) this.port.postMessage({ firstSample: this.firstSample, samples: this.block.slice(0, this.nHeld) });
    this.nHeld = 0;
  }

  // After a stall the frame clock may catch up, or it may have stood still, as while a phone takes a call.
  // Until that is known, there is no frame number.
  frameNow() {
    const nowMs = Date.now();
    const lagFrames = Math.round((nowMs / 1000) * sampleRate) - globalThis.currentFrame;
    if (nowMs - this.lastMs > STALL_MS) this.caughtUpMs = nowMs + CATCH_UP_MS;
    this.lastMs = nowMs;
    if (nowMs < this.caughtUpMs) return null;
    if (this.caughtUpMs) this.stalledFrames += Math.max(0, lagFrames - this.lagFrames);
    Object.assign(this, { caughtUpMs: 0, lagFrames });
    return globalThis.currentFrame + this.stalledFrames;
  }

  // A browser fills in zeros for sound that comes late. A microphone always hisses, but a source that
  // has lately been silent between all its beats is taken at its word.
  isDropout(sound, frame) {
    const isZero = sound.every((value) => value === 0);
    this.zeroFrames = isZero ? this.zeroFrames + sound.length : 0;
    this.unbrokenFrames = isZero ? 0 : this.unbrokenFrames + sound.length;
    if (this.unbrokenFrames > UNBROKEN_S * sampleRate) this.hissesUntil = frame + TRUSTED_S * sampleRate;
    return this.zeroFrames >= DROPOUT_FRAMES && frame - this.zeroFrames < this.hissesUntil;
  }

  process([channels], [[output]]) {
    // After 30 s of true silence, Chromium changes to another clock, and drops some sound as it does.
    output.fill(INAUDIBLE);
    const { taps, recent, step } = this;
    const first = this.frameNow();
    if (first === null || !channels.length || this.isDropout(channels[0], first)) return true;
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

registerProcessor("sound-recorder", SoundRecorder);
