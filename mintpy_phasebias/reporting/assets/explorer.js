// The controls of the map: its layers, the divider, and choosing a pixel or a box.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
// A pointer that moves fewer pixels of the screen than this has clicked.
const DRAG = 5;

function showLayer() {
  const name = document.querySelector("[name=layer]:checked").value;
  for (const part of document.querySelectorAll("[data-layer]")) part.hidden = part.dataset.layer !== name;
}

function moveDivider(percent = byId("slider").value) {
  byId("slider").value = percent;
  byId("map").style.setProperty("--split", `${byId("slider").value}%`);
}

// Chooses among the samples. A place is a row and a column of the scene.
function selection(data, valuesAt) {
  const { step, rows, columns } = data.samples;
  const nearest = (place) => place.map((n, k) => clamp(Math.round(n / step), 0, [rows, columns][k] - 1));
  const percent = (n, k) => `${(100 * n) / data.shape[k]}%`;
  const state = { place: null, corner: null };

  // With a `corner`, it is the box between the two. An unfinished box is only outlined.
  state.choose = (place, corner = null, finished = true) => {
    const [row, column] = nearest(place);
    Object.assign(state, { place: [row * step, column * step], corner });
    byId("marker").hidden = Boolean(corner);
    byId("box").hidden = !corner;
    if (!corner) {
      const [top, left] = state.place.map((n, k) => percent(n + 0.5, k));
      Object.assign(byId("marker").style, { top, left });
      return showPixel(data, ...state.place, valuesAt(row, column));
    }
    const [ys, xs] = nearest(corner).map((n, k) => [n, [row, column][k]].sort((a, b) => a - b));
    const edge = (n, k) => clamp(n * step - Math.floor(step / 2), 0, data.shape[k]);
    const edges = [ys, xs].flatMap(([low, high], k) => [edge(low, k), edge(high + 1, k)]);
    Object.assign(byId("box").style, {
      top: percent(edges[0], 0),
      height: percent(edges[1] - edges[0], 0),
      left: percent(edges[2], 1),
      width: percent(edges[3] - edges[2], 1),
    });
    if (!finished) return;
    const samples = [];
    for (let y = ys[0]; y <= ys[1]; y++) for (let x = xs[0]; x <= xs[1]; x++) samples.push(valuesAt(y, x));
    showBox(data, edges, samples);
  };
  return state;
}

function connectPointer(map, shape, chosen) {
  let start = null;
  const share = (event) => {
    const { left, top, width, height } = map.getBoundingClientRect();
    return [(event.clientY - top) / height, (event.clientX - left) / width];
  };
  const place = (event) => share(event).map((part, k) => part * shape[k] - 0.5);
  const drag = (event, finished) => {
    start.moved ||= Math.hypot(event.clientX - start.x, event.clientY - start.y) > DRAG;
    if (!start.moved) return;
    if (start.onDivider) moveDivider(100 * share(event)[1]);
    else if (event.pointerType === "mouse" || map.classList.contains("drawing")) {
      chosen.choose(place(event), start.place, finished);
    }
  };
  map.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    const onDivider = byId("divider").contains(event.target) && !map.classList.contains("drawing");
    start = { x: event.clientX, y: event.clientY, place: place(event), onDivider };
    map.setPointerCapture(event.pointerId);
  });
  map.addEventListener("pointermove", (event) => start && drag(event, false));
  map.addEventListener("pointercancel", () => (start = null));
  map.addEventListener("pointerup", (event) => {
    if (!start) return;
    drag(event, true);
    if (!start.moved) chosen.choose(place(event), chosen.corner && map.classList.contains("drawing") ? chosen.corner : null);
    start = null;
  });
}

function connectKeys(map, step, chosen) {
  map.addEventListener("keydown", (event) => {
    const move = ARROWS[event.key];
    if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const stride = step * (event.shiftKey ? 10 : 1);
    const corner = map.classList.contains("drawing") ? chosen.corner : null;
    chosen.choose(chosen.place.map((n, k) => n + move[k] * stride), corner);
  });
  map.tabIndex = 0;
  map.setAttribute("role", "application");
  map.setAttribute("aria-label", "Map. Arrow keys choose a pixel or a box's corner; with Shift, in tens.");
}

async function startExplorer() {
  const data = JSON.parse(byId("explorer-data").textContent);
  const map = byId("map");
  const chosen = selection(data, await unpackSamples(data.samples));
  connectPointer(map, data.shape, chosen);
  connectKeys(map, data.samples.step, chosen);
  // While it is pressed, the chosen pixel is one corner, and a tap or the keys give the other.
  byId("draw").addEventListener("click", () => {
    const drawing = map.classList.toggle("drawing");
    byId("draw").setAttribute("aria-pressed", drawing);
    chosen.choose(chosen.place, drawing ? (chosen.corner ?? chosen.place) : null);
    if (drawing) map.focus({ preventScroll: true });
  });
  byId("tools").addEventListener("change", showLayer);
  byId("slider").addEventListener("input", () => moveDivider());
  showLayer();
  moveDivider();
  chosen.choose(data.start);
  byId("explorer").classList.add("live");
}

// A browser that cannot unpack the samples keeps the two plain maps.
if (byId("explorer") && "DecompressionStream" in window) startExplorer();
