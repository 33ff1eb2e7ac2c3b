// Plays a camera's H.264 fragments as soon as each comes, through Media Source Extensions.

const Source = globalThis.ManagedMediaSource ?? globalThis.MediaSource;
const MAX_BEHIND = 0.25; // Seconds of frames that wait. With more it plays faster,
const HOPELESS = 3; // and with this much it starts again.
const MAX_BYTES = 24e6; // A browser can free frames only up to a key frame, so it starts again here too.
const PATIENCE = 4000; // Milliseconds in which frames come and none is shown.

export const canPlayVideo = "requestVideoFrameCallback" in HTMLVideoElement.prototype && Boolean(Source);

export class Video {
  #element;
  #handlers;
  #buffer = null;
  #waiting = [];
  #unshownSince = null;
  #bytes = 0;
  #source = null;

  // `onFrame` is given the element, `onBehind` asks for a fresh start, and `onFailure` gives up.
  constructor(element, handlers) {
    this.#element = element;
    this.#handlers = handlers;
    element.disableRemotePlayback = element.muted = true;
    element.addEventListener("error", () => this.#source && handlers.onFailure());
    const show = () => {
      this.#unshownSince = null;
      if (this.#source) handlers.onFrame(element);
      element.requestVideoFrameCallback(show);
    };
    element.requestVideoFrameCallback?.(show);
  }

  // `type` comes with the first bytes of a stream.
  add(bytes, type) {
    if (type) this.#open(type);
    if (!this.#source) return;
    this.#unshownSince ??= performance.now();
    this.#waiting.push(bytes);
    this.#bytes += bytes.byteLength;
    this.#feed();
  }

  stop() {
    this.#source = this.#buffer = this.#unshownSince = null;
  }

  // Called now and then. A browser may take the frames but show none.
  check() {
    if (performance.now() > (this.#unshownSince ?? Infinity) + PATIENCE) this.#handlers.onFailure();
  }

  // The receiver is lost, so frames that wait for the next are no fault of the browser's.
  excuse() {
    this.#unshownSince = null;
  }

  #open(type) {
    const source = new Source();
    [this.#source, this.#buffer, this.#waiting, this.#bytes] = [source, null, [], 0];
    URL.revokeObjectURL(this.#element.src);
    this.#element.src = URL.createObjectURL(source);
    const start = () => {
      if (source !== this.#source) return;
      if (!Source.isTypeSupported(type)) return this.#handlers.onFailure();
      source.duration = Infinity; // Live, so that the browser holds no frames back.
      this.#buffer = source.addSourceBuffer(type);
      this.#buffer.addEventListener("updateend", () => this.#feed());
      this.#feed();
    };
    source.addEventListener("sourceopen", start, { once: true });
  }

  #feed() {
    const [buffer, element] = [this.#buffer, this.#element];
    if (!buffer || buffer.updating || element.error) return;
    const behind = buffer.buffered.length ? buffer.buffered.end(0) - element.currentTime : 0;
    element.playbackRate = behind > MAX_BEHIND ? 3 : 1;
    if (behind > HOPELESS || this.#bytes > MAX_BYTES) return this.#handlers.onBehind();
    if (this.#waiting.length) buffer.appendBuffer(this.#waiting.shift());
    if (element.paused) element.play().catch(() => {});
  }
}
