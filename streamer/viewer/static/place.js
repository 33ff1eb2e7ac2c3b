// The page's address says what is on show, so that it outlasts a reload and can be passed on.

const INTERVAL = 1000; // Milliseconds. Browsers refuse to change an address much more often.
const LAST_DATE = 2.5e11;
let wanted = null;
let timer = null;

export function readPlace() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const number = (name) => (fields.get(name) && Math.abs(fields.get(name)) < LAST_DATE ? Number(fields.get(name)) : null);
  const span = [number("from"), number("to")];
  wanted = null;
  return { camera: fields.get("camera"), time: number("time"), length: number("length"), span: span[0] && span[0] < span[1] ? span : null };
}

export function writePlace({ camera, time, length, span }) {
  const numbers = { time, length, from: span?.[0], to: span?.[1] };
  const fields = Object.entries(numbers).filter(([, value]) => value).map(([name, value]) => `&${name}=${Number(value.toFixed(3))}`);
  wanted = `#camera=${encodeURIComponent(camera)}${fields.join("")}`;
  if (timer === null) flush();
}

function flush() {
  const isNew = wanted !== null && wanted !== location.hash;
  if (isNew) history.replaceState(null, "", wanted);
  [wanted, timer] = [null, isNew ? setTimeout(flush, INTERVAL) : null];
}
