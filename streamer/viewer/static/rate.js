// The form with which the user lowers a camera's bitrate or frame rate, or sets its quality.
// What it says comes from the camera's own report, and never from having been asked.

import { rate } from "./format.js";
import { ask } from "./request.js";

const round = (value) => Number(value.toPrecision(4));
// In the order of the receiver's lists. A camera's own value of some is the most that it takes.
const FIELDS = [
  { name: "bitrate", unit: 1000, isCapped: true, none: "no cap", show: (value) => `at most ${rate(value / 1000)}` },
  { name: "quality", unit: 1, none: "the best quality that fits", show: (value) => `quality ${round(value)}` },
  { name: "fps", unit: 1, isCapped: true, none: "every frame", show: (value) => `at most ${round(value)} frames/s` },
];

const describe = (values) => FIELDS.map((field, i) => (values[i] === null ? field.none : field.show(values[i]))).join(", ");

function inForce({ own, followed }) {
  return FIELDS.map(({ isCapped }, i) => (isCapped && own[i] && followed[i] ? Math.min(own[i], followed[i]) : (followed[i] ?? own[i])));
}

function standing({ connected, wishes, rates, plan }) {
  const isAsked = wishes.some((each) => each !== null);
  if (!connected) return isAsked ? "The camera is offline. It gets these when it is back." : "The camera is offline.";
  if (!rates) return `${isAsked ? "Sent, but the" : "The"} camera has not said what is in force. An older streamer never does.`;
  if (String(rates.followed) !== String(wishes)) return "Waiting for the camera to confirm…";
  return `In force: ${describe(inForce(rates))}.${plan ? " Its data plan may hold it lower." : ""}`;
}

export class RateForm {
  #form;
  #camera;
  #shown;
  #own = [];

  constructor(details, camera) {
    [this.#form, this.#camera] = [details.querySelector("form"), camera];
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
    this.#form.addEventListener("reset", () => this.#send({}));
    this.#form.addEventListener("input", () => this.#say(".refusal", ""));
  }

  // What the user is typing stays, until the wishes themselves change.
  update(status) {
    this.#own = status.rates?.own ?? [];
    this.#say(".standing", standing(status));
    this.#say(".own", status.rates ? `Its own settings: ${describe(this.#own)}.` : "");
    if (this.#shown === (this.#shown = String(status.wishes))) return;
    FIELDS.forEach(({ name, unit }, i) => {
      this.#form.elements[name].value = status.wishes[i] === null ? "" : status.wishes[i] / unit;
    });
  }

  orphan() {
    this.#say(".standing", "");
  }

  #submit() {
    const values = {};
    for (const [i, { name, unit, isCapped }] of FIELDS.entries()) {
      const input = this.#form.elements[name];
      const own = isCapped && this.#own[i] ? this.#own[i] / unit : Infinity;
      const [value, most] = [input.valueAsNumber, Math.min(round(own), input.max)];
      if (input.validity.badInput || value < input.min || value > most) {
        const range = `${Number(input.min).toLocaleString()} to ${most.toLocaleString()}`;
        const reason = value > round(own) ? ", which is the camera's own limit" : "";
        return this.#say(".refusal", `Not set: ${input.labels[0].textContent.trim()} takes ${range}${reason}.`);
      }
      if (input.value) values[name] = value * unit;
    }
    this.#send(values);
  }

  async #send(values) {
    this.#say(".refusal", "");
    try {
      await ask(`rate?${new URLSearchParams({ camera: this.#camera, ...values })}`, { method: "POST" });
    } catch (error) {
      this.#say(".refusal", `Not set. ${error.message}`);
    }
  }

  #say(selector, text) {
    const element = this.#form.querySelector(selector);
    if (element.textContent !== text) element.textContent = text;
  }
}
