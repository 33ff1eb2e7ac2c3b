// Plays a recording by asking for the picture of one moment after another. Dates are Unix seconds.

import { request } from "./request.js";

const SHORTEST_WAIT = 40; // Milliseconds between two pictures.
const LONGEST_STEP = 0.5; // Seconds by the clock. A slow picture slows the playing, and skips nothing.
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Player {
  date = null;
  end = Infinity; // Of the recording.
  speed = 1;
  isPlaying = false;
  hasFailed = false; // Whether the picture of `date` could not be had.
  #camera;
  #canvas;
  #handlers;
  #turn = new AbortController();

  // `onChange` is called when it has moved or stopped, and `onPicture` with each picture's own date.
  constructor(canvas, handlers) {
    this.#canvas = canvas;
    this.#handlers = handlers;
  }

  go(camera, date, isPlaying = this.isPlaying) {
    this.#turn.abort();
    this.#turn = new AbortController();
    [this.#camera, this.date, this.isPlaying] = [camera, date, isPlaying];
    this.#canvas.parentElement.ariaBusy = "true";
    this.#handlers.onChange();
    const { signal } = this.#turn;
    this.hasFailed = false;
    this.#run(signal).catch(() => signal.aborted || this.#stop(true));
  }

  clear() {
    this.#turn.abort();
    [this.date, this.isPlaying, this.hasFailed, this.#canvas.width] = [null, false, false, 0];
  }

  async #run(signal) {
    for (let isSeek = true; ; isSeek = false) {
      const began = performance.now();
      if (!(await this.#show(signal)) || !this.isPlaying) return this.#stop();
      await sleep(began + SHORTEST_WAIT - performance.now());
      signal.throwIfAborted();
      const passed = isSeek ? SHORTEST_WAIT : performance.now() - began;
      this.date += this.speed * Math.min(passed / 1000, LONGEST_STEP);
    }
  }

  // Returns whether there was a picture.
  async #show(signal) {
    const width = Math.max(1, Math.round(this.#canvas.clientWidth * devicePixelRatio));
    const query = new URLSearchParams({ camera: this.#camera, date: this.date, width });
    const answer = await request(`past/picture.jpg?${query}`, { signal });
    if (answer.status === 204 && this.date > this.end) {
      this.date = this.end; // A fast speed has run past the last picture.
      await this.#show(signal);
    }
    if (answer.status === 204) return false;
    if (!answer.ok) throw new Error(answer.statusText);
    const bitmap = await createImageBitmap(await answer.blob());
    signal.throwIfAborted();
    Object.assign(this.#canvas, { width: bitmap.width, height: bitmap.height });
    this.#canvas.getContext("2d").drawImage(bitmap, 0, 0);
    this.#canvas.parentElement.style.setProperty("--shape", bitmap.width / bitmap.height);
    this.#canvas.parentElement.ariaBusy = "false";
    bitmap.close();
    const shown = Number(answer.headers.get("X-Date"));
    this.date = Math.max(this.date, shown); // Over a gap.
    this.#handlers.onPicture(shown, answer.headers.get("X-Closer") === "1");
    this.#handlers.onChange();
    return true;
  }

  #stop(hasFailed = false) {
    [this.isPlaying, this.hasFailed] = [false, hasFailed];
    this.#canvas.parentElement.ariaBusy = String(hasFailed);
    this.#handlers.onChange();
  }
}
