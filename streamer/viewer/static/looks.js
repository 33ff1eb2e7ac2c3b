// The closer looks that were asked for, and what has become of each.

import { clock, duration } from "./format.js";

function words({ span: [start, end], state, cause, seconds }, hindrance) {
  const share = seconds < end - start - 1 ? `, but the camera had only ${duration(seconds)} of it` : "";
  const news = {
    waiting: hindrance ? `waits, because ${hindrance}` : "is on its way",
    come: `has come${share}`,
    failed: `cannot come: ${cause}`,
  };
  return `The closer look at ${clock(start)} to ${clock(end)} ${news[state]}.`;
}

export function showLooks(list, { looks, whyLooksWait }, onPick) {
  const lines = looks.map((look) => words(look, whyLooksWait));
  if (list.textContent === lines.join("")) return;
  const items = looks.map(({ span, state }, i) => {
    const item = Object.assign(document.createElement("li"), { className: state });
    item.append(Object.assign(document.createElement("button"), { textContent: lines[i], onclick: () => onPick(span) }));
    return item;
  });
  list.replaceChildren(...items);
}
