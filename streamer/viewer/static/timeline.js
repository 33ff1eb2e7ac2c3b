// The bar of what is recorded, for a window of time. A click chooses a date, and a drag moves the window.

const WIDTH = 1000;
const LEAST_WIDTH = 2.5;
// The top and the height of each kind of span, in the order of drawing.
const LAYERS = { recorded: [0, 40], idle: [0, 40], missing: [0, 40], final: [0, 40], lost: [0, 40], closer: [0, 40], coming: [30, 10], motion: [11, 18] };
const STEPS = [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 86400, 2 * 86400, 7 * 86400];
const TICK_SPACING = 80; // CSS pixels, at least.
const DRAG = 6; // CSS pixels. A pointer that moves less has clicked.

function tickText(date, step) {
  const when = new Date(date * 1000);
  if (when.getHours() + when.getMinutes() + when.getSeconds() === 0 || step >= 86400) {
    return when.toLocaleDateString(undefined, { month: "short", day: "numeric" });
  }
  return when.toLocaleTimeString(undefined, { timeStyle: step < 60 ? "medium" : "short" });
}

export class Timeline {
  end = 0;
  length = 3600;
  #element;
  #spans = {};

  constructor(element, { onPick, onMove }) {
    this.#element = element;
    let grip = null;
    element.addEventListener("pointerdown", (event) => {
      element.setPointerCapture(event.pointerId);
      grip = { x: event.clientX, end: this.end, hasMoved: false };
    });
    element.addEventListener("pointermove", ({ clientX }) => {
      if (!grip || !(grip.hasMoved ||= Math.abs(clientX - grip.x) > DRAG)) return;
      this.end = grip.end - ((clientX - grip.x) / element.clientWidth) * this.length;
      this.draw();
      onMove(false);
    });
    element.addEventListener("pointerup", ({ clientX }) => {
      const share = (clientX - element.getBoundingClientRect().left) / element.clientWidth;
      if (grip?.hasMoved) onMove(true);
      else if (grip) onPick(this.start + share * this.length);
      grip = null;
    });
    element.addEventListener("pointercancel", () => (grip = null));
  }

  get start() {
    return this.end - this.length;
  }

  draw(spans = this.#spans) {
    this.#spans = spans;
    const svg = this.#element.querySelector("svg");
    const rectangles = Object.entries(LAYERS).flatMap(([kind, [y, height]]) =>
      (spans[kind] ?? []).map(([start, end]) => {
        const [x, width] = [WIDTH * this.#share(start), (WIDTH * (end - start)) / this.length];
        const rectangle = document.createElementNS(svg.namespaceURI, "rect");
        const shape = { class: kind, x, y, height, width: Math.max(width, LEAST_WIDTH) };
        for (const [name, value] of Object.entries(shape)) rectangle.setAttribute(name, value);
        return rectangle;
      }),
    );
    svg.replaceChildren(...rectangles);
    this.#drawTicks();
  }

  // Lays an element over a span, or at a date.
  place(element, start, end) {
    element.style.left = `${100 * this.#share(start)}%`;
    if (end) element.style.width = `${(100 * (end - start)) / this.length}%`;
  }

  #share(date) {
    return (date - this.start) / this.length;
  }

  #drawTicks() {
    const least = (this.length * TICK_SPACING) / Math.max(this.#element.clientWidth, TICK_SPACING);
    const step = STEPS.find((each) => each >= least) ?? 2 * STEPS.at(-1);
    const zone = 60 * new Date(this.end * 1000).getTimezoneOffset();
    const ticks = [];
    for (let date = Math.ceil((this.start - zone) / step) * step + zone; date < this.end; date += step) {
      ticks.push(Object.assign(document.createElement("span"), { textContent: tickText(date, step) }));
      this.place(ticks.at(-1), date);
    }
    this.#element.querySelector("#ticks").replaceChildren(...ticks);
  }
}
