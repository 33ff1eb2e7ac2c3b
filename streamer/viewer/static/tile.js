// One camera on the page. Its name is untrusted, so it only ever becomes text or is URL-encoded.

import { bytes, delay, duration, rate } from "./format.js";
import { Plot } from "./plot.js";

// By a mark's kind. Zero blocks are not marked.
const COLOURS = ["zero", "motion", "background", "fractal", "changed"].map((name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`),
);
const FILL_OPACITY = 0.28;
const LIMITS = {
  nothing: "Nothing limits the picture",
  cap: "Limited by its bitrate cap",
  plan: "Limited by its data plan",
  link: "Limited by the link",
  sender: "Limited by the camera's processor",
  receiver: "Limited by the receiver's processor",
};

export class Tile {
  isVisible = false;
  #plots;
  #status;
  #statusAt;
  #drawn = Promise.resolve();

  constructor(name) {
    this.name = name;
    this.hash = `#camera=${encodeURIComponent(name)}`;
    this.element = document.getElementById("camera").content.firstElementChild.cloneNode(true);
    this.#part("h2").textContent = this.#part("h2").title = this.#part(".screen").ariaLabel = name;
    this.#part(".past").href = `past${this.hash}`;
  }

  // In device pixels.
  get width() {
    return Math.round(this.#part(".screen").clientWidth * devicePixelRatio);
  }

  link(layer, isFocused) {
    const query = new URLSearchParams({ camera: this.name, stale: "ok" });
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

    const { size, fps, loss, live, connected, age } = status;
    const details = [size?.join("×"), `${Math.round(fps * 10) / 10} fps`, `${(100 * loss).toFixed(1)}% loss`];
    this.#part(".details").textContent = details.filter(Boolean).join(" · ");
    const [used, whole, forecast] = status.plan?.map(bytes) ?? [];
    const limits = [connected && LIMITS[status.limit], whole && `${used} of ${whole} used, forecast ${forecast}`];
    this.#part(".limit").textContent = limits.filter(Boolean).join(" · ");
    this.#part(".save").hidden = !size;
    this.#part(".moving").hidden = !(live && status.moving);
    if (size) this.element.style.setProperty("--shape", size[0] / size[1]);
    if (live) this.#mark("live", "");
    else if (age === null) this.#mark("waiting", connected ? "No picture yet" : "Camera offline");
    else this.#mark("stale", `${connected ? "No frames" : "Camera offline"} for ${duration(age)}`);
  }

  // Called again and again while the receiver is lost, so that the age counts on.
  orphan() {
    const age = (this.#status.age ?? 0) + (Date.now() - this.#statusAt) / 1000;
    this.#mark("stale", `No news for ${duration(age)}`);
    this.#part(".save").hidden = true;
    this.#part(".details").textContent = this.#status.size?.join("×") ?? "";
    this.#part(".limit").textContent = "";
    for (const figure of this.element.querySelectorAll("figcaption b")) figure.textContent = "–";
  }

  // `askForNext` is called as drawing begins, so one picture travels while another is decoded.
  show({ coded, marks, jpeg }, askForNext) {
    const draw = async () => {
      askForNext();
      if (jpeg.size) this.#drawPicture(await createImageBitmap(jpeg));
      this.#drawMarks(coded, marks);
    };
    this.#drawn = this.#drawn.then(draw).catch(console.error);
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #mark(state, reason) {
    this.element.dataset.state = state;
    this.#part(".state").textContent = this.#part(".notice strong").textContent = state;
    this.#part(".notice span").textContent = reason;
  }

  #drawPicture(bitmap) {
    const canvas = this.#part(".picture");
    if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) {
      Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
    }
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
    bitmap.close();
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
