// A figure's recent past as a line, with zero at the bottom and the present at the right.

const HEIGHT = 100;

function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 3, 5, 10].find((step) => step * decade >= value);
}

// The stretches between gaps, each a list of [x, value].
function runs(values, start) {
  const found = [[]];
  values.forEach((value, i) => (value === null ? found.push([]) : found.at(-1).push([start + i, value])));
  return found.filter((run) => run.length);
}

export class Plot {
  #figure;
  #format;
  #points;
  #values = [];

  constructor(figure, format, points) {
    this.#figure = figure;
    this.#format = format;
    this.#points = points;
    figure.querySelector("svg").setAttribute("viewBox", `0 0 ${points - 1} ${HEIGHT}`);
  }

  // A null is a time at which nothing was measured.
  add(values) {
    this.#values = [...this.#values, ...values].slice(-this.#points);
    const top = roundUp(Math.max(10, ...this.#values));
    let line = "";
    let area = "";
    for (const run of runs(this.#values, this.#points - this.#values.length)) {
      const path = run.map(([x, value]) => `${x},${(HEIGHT * (1 - value / top)).toFixed(1)}`).join(" ");
      line += `M${path}h0`;
      area += `M${run[0][0]},${HEIGHT} ${path}V${HEIGHT}z`;
    }
    const part = (selector) => this.#figure.querySelector(selector);
    const latest = this.#values.at(-1) ?? null;
    part(".line").setAttribute("d", line);
    part(".area").setAttribute("d", area);
    part(".top").textContent = this.#format(top);
    part("b").textContent = latest === null ? "–" : this.#format(latest);
  }
}
