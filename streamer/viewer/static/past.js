// The page for looking back. A camera's name is untrusted, so it only becomes text or is URL-encoded.

import { EventList } from "./events.js";
import { clock, dateAndTime, duration } from "./format.js";
import { bindKeys } from "./keys.js";
import { showLooks } from "./looks.js";
import { readPlace, writePlace } from "./place.js";
import { Player } from "./player.js";
import { ask } from "./request.js";
import { save } from "./saving.js";
import { Timeline } from "./timeline.js";

// All in seconds.
const LENGTHS = [60, 300, 900, 3600, 6 * 3600, 86400, 7 * 86400, 31 * 86400];
const POLL_INTERVAL = 2;
const SILENCE = 3; // After which the receiver counts as lost.
const LEAD = 1; // An event is played from so long before it.
const USUAL_SPAN = 10; // From the picture on show, until the user sets one.
const NEAR = 1.5; // A picture that is further from the date that was chosen is not of that date.

const byId = (id) => document.getElementById(id);
const url = (route, fields) => `past/${route}?${new URLSearchParams({ camera, ...fields })}`;
const player = new Player(byId("picture"), { onChange: showPlace, onPicture });
const timeline = new Timeline(byId("timeline"), { onPick: (date) => seek(date, true), onMove });
const events = new EventList(byId("events"), byId("count"), {
  thumbnail: (date) => url("picture.jpg", { date }),
  onPick: (event) => playSpan(event, LEAD),
});
let camera = null;
let extent = null;
let follows = true; // Whether the window ends where the recording does.
let chosen = null; // The span that the user has set.
let arrival = {}; // The time and the window's length to begin with, once the camera's extent is known.
let sought = null; // A date that the user has chosen, until its picture has come.
let closer = ""; // The closer looks in the window, as they last stood.
let asked = 0;

const span = () => chosen ?? [player.date, player.date + USUAL_SPAN];
const tell = (text) => (byId("news").textContent = text);
const reload = () => load().catch(() => {}); // The next poll says if the receiver is lost.

async function load() {
  const turn = ++asked;
  const past = await ask(url("timeline", { length: timeline.length, ...(follows ? {} : { end: timeline.end }) }));
  if (turn !== asked) return;
  byId("past").hidden = !past.extent;
  byId("empty").hidden = Boolean(past.extent);
  if (!past.extent) return void (extent = null);
  const isFirst = extent === null;
  extent = past.extent;
  player.end = extent[1] - 0.001;
  if (follows) timeline.end = past.end;
  if (isFirst) begin(past);
  timeline.draw(past);
  events.show(past, timeline.length > 86400);
  showLooks(byId("looks"), past, (look) => playSpan(look, 0));
  byId("look").title = past.whyNoLook ?? "Fetch this span from the camera at its full quality";
  if (past.unread) tell(`Reading ${past.unread} older files…`);
  else if (byId("news").textContent.startsWith("Reading")) tell("");
  const isSharper = closer !== (closer = String(past.closer));
  if (!isFirst && !player.isPlaying && (isSharper || player.hasFailed)) go(player.date);
  showPlace();
}

function begin({ events }) {
  const { time, length } = arrival;
  const fitting = LENGTHS.find((each) => each >= extent[1] - extent[0]);
  if (!length && fitting < timeline.length) timeline.length = fitting;
  if (time) seek(time, false);
  else go(Math.max(extent[0], events.at(-1)?.[0] ?? extent[1] - USUAL_SPAN), false);
}

function playSpan([start, end], lead) {
  chosen = [start - lead, end + lead];
  go(start - lead, true);
  byId("picture").scrollIntoView({ block: "nearest" });
}

async function step(direction) {
  const date = player.date + (direction > 0 ? LEAD + 0.01 : -LEAD);
  try {
    const { event } = await ask(url("event", { date, step: direction }));
    tell(event ? "" : `There is no ${direction > 0 ? "later" : "earlier"} event.`);
    if (event) playSpan(event, LEAD);
  } catch (error) {
    tell(error.message);
  }
}

function go(date, isPlaying = player.isPlaying) {
  sought = null;
  if (extent) player.go(camera, Math.min(Math.max(date, extent[0]), player.end), isPlaying);
}

// To a date that the user has chosen, who is told if it has no video.
function seek(date, isPlaying) {
  go(date, isPlaying);
  sought = date;
}

function onMove(isOver) {
  follows = isOver && timeline.end >= extent[1];
  showPlace();
  if (isOver) reload();
}

function showAround(date) {
  timeline.end = Math.min(date + timeline.length / 2, extent[1]);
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
  if (sought !== null) {
    const isElsewhere = date > sought + NEAR || sought > player.end + NEAR;
    tell(isElsewhere ? `There is no video of ${dateAndTime(sought)}. The ${date > sought ? "next" : "last"} is from ${dateAndTime(date)}.` : "");
    sought = null;
  }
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
  if (document.activeElement !== byId("date")) {
    const when = new Date(player.date * 1000);
    byId("date").value = new Date(when - 60000 * when.getTimezoneOffset()).toISOString().slice(0, 19);
  }
  writePlace({ camera, time: player.date, length: timeline.length, span: chosen });
}

function setSpan(start, end) {
  chosen = [start, end];
  showPlace();
}

async function lookCloser() {
  const [start, end] = span();
  tell(await ask(url("look", { start, end }), { method: "POST" }).then(() => "", (error) => error.message));
  await reload();
  byId("looks").firstChild?.scrollIntoView({ block: "nearest" });
}

function choose(place) {
  [camera, extent, follows, chosen, arrival] = [place.camera, null, true, place.span, place];
  if (LENGTHS.includes(place.length)) timeline.length = place.length;
  player.clear();
  events.clear();
  byId("stamp").textContent = "";
  byId("sharp").hidden = true;
  tell("");
  if (camera === null) return;
  listCameras([camera]);
  byId("to-live").href = `./#camera=${encodeURIComponent(camera)}`;
  writePlace(place);
}

// Names are only added, so a menu that is open stays open.
function listCameras(names) {
  const menu = byId("camera");
  for (const name of names.filter((each) => ![...menu.options].some(({ value }) => value === each))) {
    menu.add(new Option(name, name), [...menu.options].find(({ value }) => value > name));
  }
  menu.hidden = !menu.length;
  if (menu.value !== camera) menu.value = camera;
}

async function poll() {
  const silence = setTimeout(() => (byId("lost").hidden = false), 1000 * SILENCE);
  try {
    const names = (await ask("past/cameras")).cameras;
    if (camera === null && names?.length) choose({ ...arrival, camera: names[0] });
    listCameras(names ?? []);
    byId("empty").querySelector("h2").textContent = names?.length ? "Nothing is recorded of this camera" : "Nothing is recorded yet";
    if (!names?.length) [byId("past").hidden, byId("empty").hidden] = [true, false];
    else if (!byId("timeline").matches(":active")) await load();
    byId("lost").hidden = true;
  } catch {
    byId("lost").hidden = false;
  }
  clearTimeout(silence);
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
  save: () => save(span(), url, tell),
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
bindKeys(KEYS, () => extent !== null);
byId("speed").addEventListener("change", () => changeSpeed(0));
byId("date").addEventListener("change", ({ target }) => target.value && seek(new Date(target.value) / 1000));
byId("camera").addEventListener("change", ({ target }) => {
  choose({ camera: target.value, time: player.date ?? arrival.time, length: timeline.length, span: chosen });
  reload();
});
addEventListener("hashchange", () => {
  choose(readPlace());
  if (camera !== null) reload();
});
addEventListener("resize", () => timeline.draw());
choose(readPlace());
poll();
