// One camera on the page. Its name is untrusted, so it only ever becomes text or is URL-encoded.

import { bytes, delay, duration, rate } from "./format.js";
import { Plot } from "./plot.js";
import { RateForm } from "./rate.js";
import { ask } from "./request.js";
import { canPlayVideo, Video } from "./video.js";

// By a mark's kind. Zero blocks are not marked.
const COLOURS = ["zero", "motion", "background", "fractal", "changed"].map((name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`),
);
const FILL_OPACITY = 0.28;
// Milliseconds for which a tile shows JPEGs, after each failure of its video in a row.
const VIDEO_RETRIES = [0, 5000, 15000, 60000, 300000];
const VIDEO_RECOVERY = 10000; // For which video must have played, before a failure is a new one.
const LIMITS = {
  idle: "Idle: one picture a minute until somebody watches",
  nothing: "Nothing limits the picture",
  cap: "Limited by its bitrate cap",
  plan: "Limited by its data plan, which is spread over the whole period",
  link: "Limited by the link",
  sender: "Limited by the camera's processor",
  receiver: "Limited by the receiver's processor",
};

function planWords([used, allowance, forecast, size]) {
  const share = allowance < size ? `, the part of ${bytes(size)} for the rest of this period` : "";
  return `${bytes(used)} used of ${bytes(allowance)}${share} · forecast ${bytes(forecast)}`;
}

// The state to show, and the reason for it.
function stateOf({ state, connected, faults, age, away }) {
  if (state !== "stale") return [state, state === "waking" ? `This picture is ${duration(age)} old` : ""];
  if (!connected) {
    const since = away ?? age;
    return [age === null ? "offline" : "stale", since === null ? "Camera offline" : `Camera offline for ${duration(since)}`];
  }
  if (age === null) return faults.source ? ["fault", "No picture from its source"] : ["waiting", "No picture yet"];
  return ["stale", `No frames for ${duration(age)}`];
}

export class Tile {
  isVisible = false;
  #plots;
  #status;
  #statusAt;
  #drawn = Promise.resolve();

  #ask;
  #video;
  #rates;
  #failures = 0;
  #mayPlayAt = canPlayVideo ? 0 : Infinity;
  #isPlaying = false;

  // `send` sends this tile's `request`.
  constructor(name, send) {
    this.name = name;
    this.hash = `#camera=${encodeURIComponent(name)}`;
    this.element = document.getElementById("camera").content.firstElementChild.cloneNode(true);
    this.#part("h2").textContent = this.#part("h2").title = this.#part(".screen").ariaLabel = name;
    this.#part(".past").href = `past${this.hash}`;
    this.#ask = () => send(this);
    this.#rates = new RateForm(this.#part(".rates"), name);
    this.#part(".gone button").addEventListener("click", () => this.#forgetCamera());
    this.#part(".token-hint").hidden = document.getElementById("logout").hidden;
    for (const input of this.element.querySelectorAll(".streams input")) {
      input.value = new URL(`${input.dataset.route}?camera=${encodeURIComponent(name)}`, location.href);
      input.addEventListener("focus", () => input.select());
    }
    this.#video = new Video(this.#part("video"), {
      onFrame: (video) => {
        if (performance.now() > this.#mayPlayAt + VIDEO_RECOVERY) this.#failures = 0;
        this.#drawPicture(video, video.videoWidth, video.videoHeight);
      },
      onBehind: () => this.#startAgain(),
      onFailure: () => this.#noteVideoFailure(),
    });
  }

  // What to ask for next: nothing, more video, or a JPEG of this `view`.
  request(isPlain, view) {
    const isSeen = this.isVisible && !document.hidden && !this.element.hidden;
    if (isSeen && isPlain && performance.now() >= this.#mayPlayAt) {
      const video = this.#isPlaying ? "more" : "start";
      this.#isPlaying = this.#part(".marks").hidden = true;
      return { video };
    }
    this.forget();
    return isSeen ? { ...view, width: this.width } : { video: "stop" };
  }

  // Any video must start again.
  forget() {
    this.#isPlaying = false;
    this.#video.stop();
  }

  // In device pixels.
  get width() {
    return Math.round(this.#part(".screen").clientWidth * devicePixelRatio);
  }

  link(layer, isFocused) {
    const query = new URLSearchParams({ camera: this.name, stale: "ok", zone: -new Date().getTimezoneOffset() });
    this.#part(".save").href = `${layer === "base" ? "base" : "still"}.jpg?${query}`;
    this.#part(".screen").href = isFocused ? "#" : this.hash;
  }

  // `points` comes only with the first status of a connection, which holds the past too.
  update(status, points) {
    if (status.past || !this.#plots) {
      this.#plots = [
        new Plot(this.#part(".bandwidth"), rate, points),
        new Plot(this.#part(".latency"), delay, points),
      ];
    }
    const samples = status.past ?? [[status.kbps, status.latency]];
    this.#plots.forEach((plot, i) => plot.add(samples.map((sample) => sample[i])));
    this.#status = status;
    this.#statusAt = Date.now();

    const { size, fps, loss, connected, plan } = status;
    const details = [size?.join("×"), `${Math.round(fps * 10) / 10} fps`, `${(100 * loss).toFixed(1)}% loss`];
    this.#part(".details").textContent = (connected ? details : details.slice(0, 1)).filter(Boolean).join(" · ");
    const limits = [connected && !status.faults.source && LIMITS[status.limit], plan && planWords(plan)];
    this.#part(".limit").textContent = limits.filter(Boolean).join(" · ");
    this.#part(".save").hidden = !size;
    this.#part(".gone").hidden = connected;
    this.#showFaults(status);
    if (size) this.element.style.setProperty("--shape", size[0] / size[1]);
    this.#rates.update(status);
    this.#video.check();
    this.#mark(...stateOf(status));
  }

  // Called again and again while the receiver is lost, so that the age counts on.
  orphan() {
    const age = (this.#status.age ?? 0) + (Date.now() - this.#statusAt) / 1000;
    this.#mark("stale", `No news for ${duration(age)}`);
    this.#video.excuse();
    this.#rates.orphan();
    this.#part(".save").hidden = this.#part(".gone").hidden = true;
    this.#part(".details").textContent = this.#status.size?.join("×") ?? "";
    this.#part(".limit").textContent = "";
    for (const figure of this.element.querySelectorAll("figcaption b")) figure.textContent = "–";
  }

  // The next is asked for as drawing begins, so one picture travels while another is decoded.
  show({ coded, marks, data, type }) {
    if (!coded) {
      if (!this.#isPlaying) return;
      if (type === "none") return this.#noteVideoFailure();
      this.#video.add(data, type);
      return this.#ask();
    }
    const draw = async () => {
      this.#ask();
      const bitmap = data.byteLength && (await createImageBitmap(new Blob([data], { type: "image/jpeg" })));
      if (this.#isPlaying) return;
      if (bitmap) this.#drawPicture(bitmap, bitmap.width, bitmap.height);
      if (bitmap) bitmap.close();
      this.#drawMarks(coded, marks);
    };
    this.#drawn = this.#drawn.then(draw).catch(console.error);
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #startAgain() {
    this.forget();
    this.#ask();
  }

  // JPEGs cost far more, so video is tried again, ever more rarely.
  #noteVideoFailure() {
    const wait = VIDEO_RETRIES[Math.min(this.#failures++, VIDEO_RETRIES.length - 1)];
    this.#mayPlayAt = performance.now() + wait;
    this.#startAgain();
    if (wait) setTimeout(() => this.#isPlaying || this.#ask(), wait + 100);
  }

  async #forgetCamera() {
    if (!confirm(`Forget ${this.name}? Its recordings stay, and it appears again if it connects.`)) return;
    const forgetting = ask(`forget?${new URLSearchParams({ camera: this.name })}`, { method: "POST" });
    this.#part(".gone output").value = await forgetting.then(() => "", (error) => error.message);
  }

  #showFaults({ faults, connected }) {
    const lines = Object.entries(faults).map(([part, words]) => `${connected ? "" : "Last report, "}${part}: ${words}`);
    const list = this.#part(".faults");
    if (list.textContent === lines.join("")) return;
    list.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
  }

  #mark(state, reason) {
    this.#part(".moving").hidden = !(state === "live" && this.#status.moving);
    this.element.dataset.state = state;
    this.#part(".state").textContent = this.#part(".notice strong").textContent = state;
    this.#part(".notice span").textContent = reason;
  }

  #drawPicture(image, width, height) {
    const canvas = this.#part(".picture");
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.getContext("2d").drawImage(image, 0, 0, width, height);
  }

  #drawMarks([codedWidth, codedHeight], marks) {
    const canvas = this.#part(".marks");
    canvas.hidden = !marks.length;
    if (canvas.hidden) return;
    // As large as the picture is on the screen, so that outlines stay sharp.
    const picture = this.#part(".picture");
    const fit = Math.min(picture.clientWidth / picture.width, picture.clientHeight / picture.height);
    canvas.width = Math.round(picture.width * fit * devicePixelRatio);
    canvas.height = Math.round(picture.height * fit * devicePixelRatio);
    const across = (x) => Math.round((x * canvas.width) / codedWidth);
    const down = (y) => Math.round((y * canvas.height) / codedHeight);
    const context = canvas.getContext("2d");
    for (let i = 0; i < marks.length; i += 4) {
      const [x, y, side, kind] = marks.subarray(i, i + 4);
      const [left, top] = [across(x), down(y)];
      const [width, height] = [across(x + side) - left, down(y + side) - top];
      context.fillStyle = context.strokeStyle = COLOURS[kind];
      context.globalAlpha = FILL_OPACITY;
      context.fillRect(left, top, width, height);
      context.globalAlpha = 2 * FILL_OPACITY;
      context.strokeRect(left + 0.5, top + 0.5, width, height);
    }
  }
}
