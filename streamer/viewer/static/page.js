// Keeps a tile for each camera, and asks for the pictures of those that can be seen.

import { Connection } from "./connection.js";
import { rate } from "./format.js";
import { Tile } from "./tile.js";

// In CSS pixels: the page's header, and what a tile and its gap add to a picture's height.
const HEADER = 60;
const PANEL = 145;

const byId = (id) => document.getElementById(id);
const { layer, overlay } = byId("controls").elements;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const tiles = new Map();
let plotPoints;

const connection = new Connection({ onStatus, onPicture, onLost });
const visibility = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      const tile = [...tiles.values()].find((each) => each.element === target);
      if (!tile) continue;
      tile.isVisible = isIntersecting;
      ask(tile);
    }
  },
  { rootMargin: "200px" },
);

function ask(tile) {
  const isPlain = layer.value === "picture" && overlay.value === "none";
  connection.send({ camera: tile.name, ...tile.request(isPlain, { layer: layer.value, overlay: overlay.value }) });
}

// The fewest columns with which all tiles fit the window.
function columnsFor(count) {
  const height = (columns) => Math.ceil(count / columns) * (((innerWidth / columns) * 9) / 16 + PANEL);
  let columns = 1;
  while (columns < count && HEADER + height(columns) > innerHeight) columns += 1;
  return columns;
}

function arrange() {
  const focused = tiles.get(new URLSearchParams(location.hash.slice(1)).get("camera"));
  byId("to-past").href = `past${focused?.hash ?? ""}`;
  const shown = focused ? 1 : tiles.size;
  byId("cameras").classList.toggle("single", shown === 1);
  byId("cameras").style.setProperty("--columns", columnsFor(shown));
  byId("back").hidden = shown === tiles.size;
  byId("controls").dataset.overlay = overlay.value;
  for (const tile of tiles.values()) {
    tile.element.hidden = Boolean(focused) && tile !== focused;
    tile.link(layer.value, tile === focused);
  }
  tiles.forEach(ask);
}

function setCameras(names) {
  for (const [name, tile] of tiles) {
    if (names.includes(name)) continue;
    visibility.unobserve(tile.element);
    tile.element.remove();
    tiles.delete(name);
  }
  // Only new tiles are placed. One that was moved would lose the focus, and what is being typed.
  names.sort(byName).forEach((name, place) => {
    if (tiles.has(name)) return;
    const { element } = tiles.set(name, new Tile(name, ask)).get(name);
    byId("cameras").insertBefore(element, byId("cameras").children[place] ?? null);
    visibility.observe(element);
  });
  byId("empty").hidden = names.length > 0;
  arrange();
}

function showCommand([host, port]) {
  const isEverywhere = ["", "::", "0.0.0.0"].includes(host);
  const name = isEverywhere ? location.hostname : host.includes(":") ? `[${host}]` : host;
  document.querySelector("#empty code").textContent = `streamer send /dev/video0 ${name}:${port} --key-file link.key --name gate`;
  const isLoopback = /^(localhost|127\.|\[::1\])/.test(name);
  const advice = isEverywhere ? "On another host, put this receiver's address" : "Only this host can reach it. For others, change --listen, and put that address";
  byId("host-hint").textContent = isLoopback ? `${advice} in place of ${name}.` : "";
}

function summarise(cameras) {
  const live = cameras.filter(({ state }) => state !== "stale").length;
  const troubled = cameras.filter(({ connected, faults }) => !connected || Object.keys(faults).length).length;
  const kbps = cameras.reduce((sum, camera) => sum + camera.kbps, 0);
  const attention = troubled && `${troubled} ${troubled === 1 ? "needs" : "need"} attention`;
  return [`${live} of ${cameras.length} live`, attention, rate(kbps)].filter(Boolean).join(" · ");
}

function onStatus({ cameras, points, link }) {
  if (link) showCommand(link);
  plotPoints = points ?? plotPoints;
  if (points) for (const tile of tiles.values()) tile.forget();
  const names = cameras.map((camera) => camera.name);
  if (points || names.length !== tiles.size || !names.every((name) => tiles.has(name))) setCameras(names);
  for (const camera of cameras) tiles.get(camera.name).update(camera, plotPoints);
  byId("summary").textContent = cameras.length ? summarise(cameras) : "";
  byId("lost").hidden = true;
}

function onPicture(message) {
  tiles.get(message.camera)?.show(message);
}

function onLost() {
  byId("lost").hidden = false;
  byId("summary").textContent = "";
  for (const tile of tiles.values()) tile.orphan();
}

function toggleDiagnostics() {
  const controls = byId("controls");
  controls.hidden = !controls.hidden;
  byId("diagnose").ariaExpanded = String(!controls.hidden);
  controls.reset();
  arrange();
}

byId("diagnose").addEventListener("click", toggleDiagnostics);
byId("controls").addEventListener("change", arrange);
document.addEventListener("visibilitychange", arrange);
addEventListener("hashchange", arrange);
addEventListener("resize", arrange);
