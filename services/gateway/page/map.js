// The map is drawn in the pixels of the project's grid, so it needs no base map and suits any projection.

import { STAGES, byId, showKey, showPixel, showState, showStatus, showYear } from "./panels.js";

const REFRESH_MS = 1500;

const map = L.map("map", { crs: L.CRS.Simple, minZoom: -14, maxZoom: 5, zoomSnap: 0.25, fadeAnimation: false });
map.attributionControl.setPrefix('<a href="app/leaflet-licence.txt">Leaflet</a>');
const corner = (row, col) => L.latLng(-row, col);
const sections = [...document.querySelectorAll("[data-layer]")];
const slider = byId("year");
const marker = L.circleMarker([0, 0], { radius: 7, color: "#fff", weight: 3, fillColor: "#000", fillOpacity: 0.6 });

let state = {};
let images = new Map();
let picked = null;

async function get(path) {
  // The page's own address may hold a password, which fetch refuses.
  const response = await fetch(new URL(path, location.origin + location.pathname));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

const StageLayer = L.GridLayer.extend({
  createTile({ x, y, z }) {
    const canvas = Object.assign(document.createElement("canvas"), { width: 256, height: 256 });
    const pen = canvas.getContext("2d");
    const { height, width, tile, cols } = state.grid;
    const scale = 2 ** z;
    const range = (start, size) => [
      Math.max(Math.floor((start * 256) / scale / tile), 0),
      Math.min(((start + 1) * 256) / scale, size) / tile,
    ];
    const [[top, bottom], [left, right]] = [range(y, height), range(x, width)];
    pen.translate(-x * 256, -y * 256);
    for (let row = top; row < bottom; row++) {
      for (let col = left; col < right; col++) {
        const letter = state.stages[row * cols + col];
        const box = [col * tile, row * tile, Math.min(tile, width - col * tile), Math.min(tile, height - row * tile)];
        const rgb = STAGES[letter][1];
        pen.fillStyle = `rgba(${rgb}, ${letter === "c" && z >= state.grid.lowestZoom ? 0 : 0.45})`;
        pen.strokeStyle = `rgb(${rgb})`;
        pen.fillRect(...box.map((value) => value * scale));
        if (tile * scale > 8) pen.strokeRect(...box.map((value) => value * scale));
      }
    }
    return canvas;
  },
});
const stages = new StageLayer({ zIndex: 10, minZoom: -14, className: "stages" });

function toggle(layer, section) {
  const isOn = section.querySelector("input").checked && !section.hidden;
  section.querySelector(".key").hidden = !isOn;
  if (isOn) layer.addTo(map);
  else layer.remove();
}

function drawLayers() {
  if (!state.grid) return;
  toggle(stages, byId("stages"));
  const record = state.status.records[slider.value];
  if (!record) return;
  showYear(record);
  for (const section of sections) {
    const layer = images.get(section);
    layer.setUrl(`app/image/${section.dataset.layer}/${record.year}/{z}/{y}/{x}.png?${state.edition}`);
    toggle(layer, section);
  }
  // Changes and alerts are small, and show better on a pale map.
  images.get(sections[0]).setOpacity(sections.slice(1).some((each) => map.hasLayer(images.get(each))) ? 0.35 : 1);
}

function layOut({ height, width, lowestZoom }) {
  const bounds = L.latLngBounds(corner(0, 0), corner(height, width));
  const options = { bounds, minZoom: lowestZoom - 0.5, minNativeZoom: lowestZoom, maxNativeZoom: 0 };
  images.forEach((layer) => layer.remove());
  images = new Map(
    sections.map((each, zIndex) => [each, L.tileLayer("", { ...options, zIndex, className: each.dataset.layer })]),
  );
  map.fitBounds(bounds, { animate: false });
}

async function pick(place) {
  picked = place;
  try {
    const found = await get(`app/pixel/${place.row}/${place.col}`);
    if (picked !== place) return;
    showPixel(found, new Map(state.keys?.class));
    marker.setLatLng(corner(place.row + 0.5, place.col + 0.5)).addTo(map);
    map.invalidateSize();
  } catch (error) {
    showState(error.message, "failed");
  }
}

function adopt(next) {
  const before = state;
  const differs = (key) => JSON.stringify(before[key]) !== JSON.stringify(next[key]);
  state = next;
  showStatus(state);
  if (!state.grid) return;
  if (differs("grid")) layOut(state.grid);
  if (differs("stages")) stages.redraw();
  if (differs("edition") || differs("grid")) {
    const followsLatest = slider.value === slider.max;
    slider.max = Math.max(state.status.records.length - 1, 0);
    if (followsLatest) slider.value = slider.max;
    byId("maps").hidden = !state.keys;
    for (const section of sections) {
      const entries = state.keys?.[section.dataset.layer];
      section.hidden = !entries;
      showKey(section, entries ?? []);
    }
    drawLayers();
    if (picked) pick(picked);
  }
}

async function refresh() {
  const next = await get("app/state").catch(() => showState("The server does not answer", "failed"));
  setTimeout(refresh, REFRESH_MS);
  if (next) adopt(next);
}

byId("controls").addEventListener("input", drawLayers);
byId("close").addEventListener("click", () => {
  picked = null;
  byId("pixel").hidden = true;
  marker.remove();
  map.invalidateSize();
});
map.on("zoomend viewreset", () => (byId("hint").hidden = map.getZoom() >= state.grid.lowestZoom - 0.5));
map.on("click", ({ latlng }) => {
  const place = { row: Math.floor(-latlng.lat), col: Math.floor(latlng.lng) };
  if (place.row >= 0 && place.col >= 0 && place.row < state.grid.height && place.col < state.grid.width) pick(place);
});
refresh();
