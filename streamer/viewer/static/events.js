// The list of a window's motion events, each with a thumbnail.

import { clock, dateAndTime, duration } from "./format.js";

export class EventList {
  #list;
  #heading;
  #handlers;
  #cards = new Map(); // By the start of their event.

  // `thumbnail` gives the address of a date's picture, and `onPick` is given an event.
  constructor(list, heading, handlers) {
    [this.#list, this.#heading, this.#handlers] = [list, heading, handlers];
  }

  clear() {
    this.#cards.clear();
    this.#list.replaceChildren();
    this.#heading.textContent = "";
  }

  // Cards that stay are not moved, which would take the focus from them.
  show({ events, count }, withDays) {
    const cards = new Map(events.toReversed().map((event) => [event[0], this.#update(event, withDays)]));
    for (const [start, card] of this.#cards) if (!cards.has(start)) card.remove();
    [...cards.values()].forEach((card, place) => card.isConnected || this.#list.insertBefore(card, this.#list.children[place] ?? null));
    this.#cards = cards;
    const listed = count > events.length ? `, the last ${events.length} shown` : "";
    this.#heading.textContent = `${count || "No"} motion event${count === 1 ? "" : "s"} in this window${listed}`;
  }

  #update([start, end], withDays) {
    const card = this.#cards.get(start) ?? newCard();
    const [image, caption] = card.firstChild.children;
    caption.textContent = `${withDays ? dateAndTime(start) : clock(start)} · ${duration(Math.max(1, end - start))}`;
    card.firstChild.onclick = () => this.#handlers.onPick([start, end]);
    const address = this.#handlers.thumbnail(start + Math.min(1, (end - start) / 2));
    if (image.dataset.address !== address) {
      image.dataset.address = address;
      image.src = `${address}&try=${++image.dataset.tries}`; // Or the browser would not ask again.
    }
    return card;
  }
}

function newCard() {
  const image = Object.assign(document.createElement("img"), { loading: "lazy", alt: "" });
  image.dataset.tries = 0;
  image.addEventListener("error", () => delete image.dataset.address);
  const [card, button] = [document.createElement("li"), document.createElement("button")];
  button.append(image, document.createElement("span"));
  card.append(button);
  return card;
}
