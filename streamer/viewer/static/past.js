// The page for looking back. A camera's name is untrusted, so it only becomes text or is URL-encoded.

import { clock, dateAndTime, duration } from "./format.js";
import { Player } from "./player.js";
import { Timeline } from "./timeline.js";

// All in seconds.
const LENGTHS = [60, 300, 900, 3600, 6 * 3600, 86400, 7 * 86400, 31 * 86400];
const POLL_INTERVAL = 2;
const LEAD = 1; // An event is played from so long before it.
const USUAL_SPAN = 10; // From the picture on show, until the user sets one.

const byId = (id) => document.getElementById(id);
const player = new Player(byId("picture"), { onChange: showPlace, onPicture });
const timeline = new Timeline(byId("timeline"), { onPick: (date) => go(date, true), onMove });
const cards = new Map(); // By the start of their event.
let camera = null;
let extent = null;
let follows = true; // Whether the window ends where the recording does.
let chosen = null; // The span that the user has set.
let whyNoLook = null;
let asked = 0;

const url = (route, fields) => `past/${route}?${new URLSearchParams({ camera, ...fields })}`;
const span = () => chosen ?? [player.date, player.date + USUAL_SPAN];
const tell = (text) => (byId("news").textContent = text);

async function json(address) {
  const answer = await fetch(address);
  if (answer.status === 401) location.reload();
  return answer.json();
}

async function load() {
  const turn = ++asked;
  const past = await json(url("timeline", { length: timeline.length, ...(follows ? {} : { end: timeline.end }) }));
  if (turn !== asked || !past.extent) return;
  const isFirst = extent === null;
  ({ extent, whyNoLook } = past);
  player.end = extent[1] - 0.001;
  const fitting = LENGTHS.find((length) => length >= extent[1] - extent[0]);
  if (isFirst && fitting < timeline.length) timeline.length = fitting;
  if (follows) timeline.end = past.end;
  timeline.draw(past);
  listEvents(past);
  if (past.unread) tell(`Reading ${past.unread} older files…`);
  else if (byId("news").textContent.startsWith("Reading")) tell("");
  if (isFirst) go(Math.max(extent[0], past.events.at(-1)?.[0] ?? extent[1] - USUAL_SPAN), false);
  showPlace();
}

function card([start, end]) {
  const image = Object.assign(document.createElement("img"), { loading: "lazy", alt: "" });
  image.src = url("picture.jpg", { date: start + Math.min(1, (end - start) / 2) });
  const button = document.createElement("button");
  button.append(image, document.createElement("span"));
  const item = document.createElement("li");
  item.append(button);
  return item;
}

function listEvents({ events, count }) {
  const items = events.toReversed().map((event) => {
    const key = event[0] <= timeline.start + 0.01 ? "first" : event[0]; // It may have begun earlier.
    const item = cards.get(key) ?? card(event);
    const when = timeline.length > 86400 ? dateAndTime(event[0]) : clock(event[0]);
    item.querySelector("span").textContent = `${when} · ${duration(Math.max(1, event[1] - event[0]))}`;
    item.firstChild.onclick = () => playEvent(event);
    return [key, item];
  });
  const isSame = items.length === cards.size && items.every(([key]) => cards.has(key));
  cards.clear();
  for (const [key, item] of items) cards.set(key, item);
  if (!isSame) byId("events").replaceChildren(...cards.values());
  const listed = count > events.length ? `, the last ${events.length} shown` : "";
  byId("count").textContent = `${count || "No"} motion event${count === 1 ? "" : "s"} in this window${listed}`;
}

function playEvent([start, end]) {
  chosen = [start - LEAD, end + LEAD];
  go(start - LEAD, true);
}

async function step(direction) {
  const date = player.date + (direction > 0 ? LEAD + 0.01 : -LEAD);
  const { event } = await json(url("event", { date, step: direction }));
  tell(event ? "" : `There is no ${direction > 0 ? "later" : "earlier"} event.`);
  if (event) playEvent(event);
}

function go(date, isPlaying = player.isPlaying) {
  if (extent) player.go(camera, Math.min(Math.max(date, extent[0]), player.end), isPlaying);
}

function onMove(isOver) {
  follows = isOver && timeline.end >= extent[1];
  cards.delete("first");
  showPlace();
  if (isOver) load().catch(() => {});
}

function showAround(date) {
  timeline.end = date + timeline.length / 2;
  if (timeline.end >= extent[1]) timeline.end = extent[1];
  timeline.draw();
  onMove(true);
}

function zoom(direction) {
  timeline.length = LENGTHS[LENGTHS.indexOf(timeline.length) + direction] ?? timeline.length;
  showAround(player.date);
}

function onPicture(date, isCloser) {
  byId("stamp").textContent = dateAndTime(date);
  byId("stamp").dateTime = new Date(date * 1000).toISOString();
  byId("sharp").hidden = !isCloser;
  const isOut = date < timeline.start || (date > timeline.end && !follows);
  if (isOut && !byId("timeline").matches(":active")) showAround(date);
}

function showPlace() {
  if (player.date === null) return;
  const [start, end] = span();
  timeline.place(byId("head"), player.date);
  timeline.place(byId("selection"), start, end);
  byId("selection").hidden = !chosen;
  byId("timeline").ariaValueText = dateAndTime(player.date);
  byId("play").ariaPressed = String(player.isPlaying);
  byId("length").value = duration(timeline.length);
  byId("span").value = `${clock(start)} to ${clock(end)} · ${duration(end - start)}`;
  byId("save").href = url("video.mp4", { start, end });
  if (document.activeElement !== byId("date")) {
    const when = new Date(player.date * 1000);
    byId("date").value = new Date(when - 60000 * when.getTimezoneOffset()).toISOString().slice(0, 19);
  }
}

function setSpan(start, end) {
  chosen = [start, end];
  showPlace();
}

async function lookCloser() {
  const [start, end] = span();
  const answer = await fetch(url("look", { start, end }), { method: "POST" });
  tell(answer.ok ? "Asked. It shows on the timeline once the camera has sent it." : await answer.text());
}

function choose(name) {
  [camera, extent, follows, chosen] = [name, null, true, null];
  byId("camera").value = name;
  history.replaceState(null, "", `#camera=${encodeURIComponent(name)}`);
  cards.clear();
  byId("events").replaceChildren();
  tell("");
}

async function poll() {
  try {
    const names = (await json("past/cameras")).cameras ?? [];
    byId("empty").hidden = names.length > 0;
    byId("past").hidden = byId("camera").hidden = !names.length;
    if (names.join("\n") !== [...byId("camera").options].map((option) => option.value).join("\n")) {
      byId("camera").replaceChildren(...names.map((name) => new Option(name, name)));
      const wanted = new URLSearchParams(location.hash.slice(1)).get("camera");
      if (names.includes(camera)) byId("camera").value = camera;
      else if (names.length) choose(names.includes(wanted) ? wanted : names[0]);
    }
    if (camera !== null && !byId("timeline").matches(":active")) await load();
    byId("look").title = whyNoLook ?? "Fetch this span from the camera at its full quality";
    byId("lost").hidden = true;
  } catch {
    byId("lost").hidden = false;
  }
  setTimeout(poll, 1000 * POLL_INTERVAL);
}

function changeSpeed(direction) {
  const menu = byId("speed");
  menu.selectedIndex = Math.min(Math.max(menu.selectedIndex + direction, 0), menu.length - 1);
  player.speed = Number(menu.value);
}

const toggle = () => go(player.date, !player.isPlaying);
const setStart = () => setSpan(player.date, chosen?.[1] > player.date ? chosen[1] : player.date + USUAL_SPAN);
const setEnd = () => setSpan(chosen?.[0] < player.date ? chosen[0] : player.date - USUAL_SPAN, player.date);
const BUTTONS = {
  play: toggle,
  picture: toggle,
  previous: () => step(-1),
  next: () => step(1),
  in: () => zoom(-1),
  out: () => zoom(1),
  from: setStart,
  to: setEnd,
  look: lookCloser,
};
const KEYS = {
  " ": toggle,
  k: toggle,
  p: BUTTONS.previous,
  n: BUTTONS.next,
  "+": BUTTONS.in,
  "=": BUTTONS.in,
  "-": BUTTONS.out,
  i: setStart,
  o: setEnd,
  "<": () => changeSpeed(-1),
  ">": () => changeSpeed(1),
  ArrowLeft: () => go(player.date - timeline.length / 60),
  ArrowRight: () => go(player.date + timeline.length / 60),
  Home: () => go(extent[0]),
  End: () => go(extent[1], false),
};

for (const [id, action] of Object.entries(BUTTONS)) byId(id).addEventListener("click", action);
addEventListener("keydown", (event) => {
  const isOwn = event.target.matches(event.key === " " ? "button, input, select" : "input, select");
  if (isOwn || event.ctrlKey || event.metaKey || event.altKey || !extent || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
});
byId("speed").addEventListener("change", () => changeSpeed(0));
byId("date").addEventListener("change", ({ target }) => target.value && go(new Date(target.value) / 1000));
byId("camera").addEventListener("change", ({ target }) => {
  choose(target.value);
  load().catch(() => {});
});
addEventListener("resize", () => timeline.draw());
poll();
