// Sends a recording's data in order, one request at a time, and holds it while the server is out of reach.
// A piece is {firstSample, samples}, {frames} or {beats}, on the recording's clock.

import { address, failure } from "../api.js";

const [EVERY_MS, RETRY_MS, LATE_MS, GIVE_UP_MS] = [300, 1000, 2000, 15000];
// The queue holds some eight minutes of sound or forty of frames. A closing page may send 64 kB in all.
const [QUEUE_BYTES, CHUNK_BYTES, PARTING_BYTES, ROW_BYTES] = [8e6, 2e5, 4e4, 100];
// The server refused these for good. Any other failure may pass.
const [BAD_CHUNK, RECORDING_IS_GONE] = [[400, 413], [403, 404, 410]];

const bytesOf = (piece) => piece.samples?.byteLength ?? ROW_BYTES;

function base64(pieces) {
  const bytes = pieces.map(({ samples }) => String.fromCharCode.apply(null, new Uint8Array(samples.buffer)));
  return btoa(bytes.join(""));
}

// As many of the first pieces as fit into a chunk. Its sound has no hole.
function leading(pieces, limitBytes) {
  let [count, bytes] = [0, 0];
  for (const piece of pieces) {
    const before = pieces[count - 1];
    const isAfterHole = before?.samples && piece.firstSample !== before.firstSample + before.samples.length;
    bytes += bytesOf(piece);
    if (before && (isAfterHole || bytes > limitBytes)) break;
    count++;
  }
  return pieces.slice(0, count);
}

function dataOf(pieces) {
  if (!pieces.length) return {};
  if (pieces[0].samples) return { first_sample: pieces[0].firstSample, samples: base64(pieces) };
  const key = pieces[0].frames ? "frames" : "beats";
  return { [key]: pieces.flatMap((piece) => piece[key]) };
}

function postJson(path, body, options) {
  return fetch(address(path), { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), ...options });
}

export class Sender {
  // `onTrouble` gets an error, or null once all is well again. After `onGone` nothing more can be saved.
  constructor(id, { nowS, onAnswer, onTrouble, onGone, onLoss }) {
    Object.assign(this, { path: `record/takes/${id}`, nowS, onAnswer, onTrouble, onGone, onLoss });
    Object.assign(this, { queue: [], queuedBytes: 0, events: [], number: 0, chunk: null, sending: null, dueMs: 0 });
    this.timer = setInterval(() => this.pump(), EVERY_MS / 3);
  }

  add(piece) {
    this.queue.push(piece);
    this.queuedBytes += bytesOf(piece);
    while (this.queuedBytes > QUEUE_BYTES) {
      this.queuedBytes -= bytesOf(this.queue.shift());
      this.onLoss("The app was out of reach for so long that a stretch was dropped. It is a gap.");
    }
    // A hidden tab's timers are slowed, so the data itself drives the sending.
    this.pump();
  }

  pump() {
    if (!this.isClosed && performance.now() >= this.dueMs) this.send();
  }

  nextChunk() {
    const pieces = this.queue.splice(0, leading(this.queue, CHUNK_BYTES).length);
    for (const piece of pieces) this.queuedBytes -= bytesOf(piece);
    return { number: this.number++, pieces, events: this.events.splice(0), isBehind: this.queue.length > 0 };
  }

  /** Send one chunk, unless one is under way. It gives the error if that chunk is still to be sent. */
  send() {
    this.sending ??= this.deliver().finally(() => {
      this.sending = null;
    });
    return this.sending;
  }

  async deliver() {
    this.chunk ??= this.nextChunk();
    const { number, pieces, events, isBehind } = this.chunk;
    const late = setTimeout(() => this.onTrouble(failure("The app does not answer.", 0)), LATE_MS);
    this.dueMs = performance.now() + (isBehind ? 0 : EVERY_MS);
    const [status, answer] = await this.ask({ number, ...dataOf(pieces), events, time_s: isBehind ? undefined : this.nowS() });
    clearTimeout(late);
    const error = status === 200 ? null : failure(answer.error ?? "The app does not answer.", status);
    if (error && !BAD_CHUNK.includes(status)) {
      this.dueMs = performance.now() + RETRY_MS;
      if (RECORDING_IS_GONE.includes(status)) this.onGone(error);
      else this.onTrouble(error);
      return error;
    }
    // A phase's start must not be lost with data that was refused.
    this.chunk = error && pieces.length && events.length ? { number: this.number++, pieces: [], events } : null;
    this.onTrouble(null);
    if (error) this.onLoss(`The app refused a stretch, which is now a gap. ${error.message}`);
    else this.onAnswer(answer);
    return null;
  }

  async ask(body) {
    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(), GIVE_UP_MS);
    try {
      const response = await postJson(`${this.path}/data`, body, { signal: abort.signal });
      return [response.status, await response.json()];
    } catch {
      return [0, {}];
    } finally {
      clearTimeout(timer);
    }
  }

  /** Send all that is left. It throws if that fails, and may then be called again. */
  async flush() {
    this.close();
    while (this.chunk || this.queue.length || this.events.length) {
      const error = await this.send();
      if (error) throw error;
    }
  }

  /** End the recording in one request that outlives the page. */
  part() {
    this.close();
    const events = [...(this.chunk?.events ?? []), ...this.events];
    // This request may overtake the chunk under way, or that one may die with the page.
    const pendingBytes = this.chunk?.pieces.reduce((sum, piece) => sum + bytesOf(piece), 0) ?? Infinity;
    const pending = pendingBytes <= PARTING_BYTES ? { number: this.chunk.number, ...dataOf(this.chunk.pieces) } : undefined;
    const pieces = leading(this.queue, PARTING_BYTES - (pending ? pendingBytes : 0));
    postJson(`${this.path}/stop`, { pending, number: this.number, ...dataOf(pieces), events }, { keepalive: true }).catch(() => {});
  }

  close() {
    this.isClosed = true;
    clearInterval(this.timer);
  }
}
