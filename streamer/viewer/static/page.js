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
  const focused = [...tiles.values()].find((tile) => tile.hash === location.hash.replaceAll("%27", "'"));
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
    tiles.delete(name);
  }
  for (const name of names.filter((each) => !tiles.has(each))) {
    tiles.set(name, new Tile(name, ask));
    visibility.observe(tiles.get(name).element);
  }
  byId("cameras").replaceChildren(...names.sort(byName).map((name) => tiles.get(name).element));
  byId("empty").hidden = names.length > 0;
  arrange();
}

function onStatus({ cameras, points }) {
  plotPoints = points ?? plotPoints;
  if (points) for (const tile of tiles.values()) tile.forget();
  const names = cameras.map((camera) => camera.name);
  if (points || names.length !== tiles.size || !names.every((name) => tiles.has(name))) setCameras(names);
  for (const camera of cameras) tiles.get(camera.name).update(camera, plotPoints);
  const live = cameras.filter((camera) => camera.live).length;
  const kbps = cameras.reduce((sum, camera) => sum + camera.kbps, 0);
  byId("summary").textContent = cameras.length ? `${live} of ${cameras.length} live · ${rate(kbps)}` : "";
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
