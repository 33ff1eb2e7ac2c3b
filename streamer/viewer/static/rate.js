// The form with which the user lowers a camera's bitrate or frame rate, or sets its quality.

const UNITS = { bitrate: 1000, quality: 1, fps: 1 };

export class RateForm {
  #form;
  #shown;

  constructor(details, camera) {
    this.#form = details.querySelector("form");
    this.#form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const query = new URLSearchParams({ camera });
      for (const [name, unit] of Object.entries(UNITS)) {
        const { value } = this.#form.elements[name];
        if (value) query.set(name, value * unit);
      }
      const answer = await fetch(`rate?${query}`, { method: "POST" }).catch(() => null);
      const cause = (await answer?.text()) ?? "The receiver does not answer.";
      this.#form.querySelector("output").value = answer?.ok ? "Set." : cause;
    });
  }

  // What the user is typing stays, until the wishes themselves change.
  update({ wishes }) {
    if (this.#shown === (this.#shown = String(wishes))) return;
    Object.entries(UNITS).forEach(([name, unit], i) => {
      this.#form.elements[name].value = wishes?.[i] == null ? "" : wishes[i] / unit;
    });
  }
}
