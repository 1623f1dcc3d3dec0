// The state of the page, and what it asks of the server.

import { Camera } from "./camera.js";
import { Layer, paintAnswer, paintGesture, paintGrid, paintLabels } from "./draw.js";
import { listen } from "./gestures.js";
import { counted, find, showAnswer, showLegend, write } from "./panel.js";

/** @import { Answer, Facts, Gesture, Sight } from "./types" */

/** @type {Record<string, string>} */
const HINTS = {
  nearest: "Click for the nearest points. Drag to move, and scroll to zoom.",
  radius: "Drag outward from a centre. Hold Shift to move.",
  box: "Drag from corner to corner. Hold Shift to move.",
  polygon: "Drag around an area. Hold Shift to move.",
};

/** @type {(name: string, body?: object) => Promise<Response>} */
async function post(name, body) {
  const response = await fetch(name, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("nearfile view has stopped. Run it again, and open its new address.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** @param {Error} error */
const complain = (error) => write("problem", error.message);

/**
 * Gives a function that starts some work. If it is called during the work, that is done once more afterwards.
 * @type {(work: () => Promise<void>) => () => Promise<void>}
 */
function oneAtATime(work) {
  let [isRunning, isWanted] = [false, false];
  return async () => {
    isWanted = true;
    if (isRunning) return;
    for (isRunning = true; isWanted; ) {
      isWanted = false;
      await work().catch(complain);
    }
    isRunning = false;
  };
}

/** @type {Facts} */
const facts = await (await post("facts")).json();
const camera = new Camera(facts);
const canvas = find("map", HTMLCanvasElement);
const form = find("controls", HTMLFormElement);
const [k, filter, nodes] = ["k", "filter", "nodes"].map((id) => find(id, HTMLInputElement));
const [across, up, colour] = ["across", "up", "colour"].map((id) => find(id, HTMLSelectElement));
const tool = () => String(new FormData(form).get("tool"));

/** @type {Layer | null} */ let layer = null;
/** @type {Gesture | null} The question that is being drawn. */ let draft = null;
/** @type {{gesture: Gesture, sight: Sight} | null} */ let asked = null;
/** @type {{question: object, answer: Answer} | null} */ let answered = null;
/** How often the view has changed, and how often it had when the layer was ordered. */
let [views, layerView] = [0, 0];
let frame = 0;

function paint() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    const pen = canvas.getContext("2d");
    if (!pen) return;
    [canvas.width, canvas.height] = camera.size.map((side) => Math.round(side * devicePixelRatio));
    pen.scale(devicePixelRatio, devicePixelRatio);
    paintGrid(pen, camera);
    layer?.paint(pen, camera);
    if (answered) paintAnswer(pen, camera, answered.answer);
    for (const gesture of [asked?.gesture, draft]) if (gesture) paintGesture(pen, camera, gesture);
    paintLabels(pen, camera);
  });
}

/** @param {boolean} sketch */
async function fetchLayer(sketch) {
  const [view, sight] = [views, camera.sight(sketch ? 4 : 1.5)];
  const order = { sight, sketch, colour: colour.value ? Number(colour.value) : null };
  const picture = await (await post("picture", order)).json();
  if (view < layerView || String(sight.axes) !== String(camera.axes)) return;
  [layer, layerView] = [new Layer(picture, sight), view];
  showLegend(picture, answered?.answer ?? null);
  paint();
  if (view !== views) return;
  if (sketch && picture.shades.length) void refine();
  else canvas.ariaBusy = "false";
}

const refine = oneAtATime(() => fetchLayer(false));
const sketch = oneAtATime(() => fetchLayer(true));

function moved() {
  views += 1;
  canvas.ariaBusy = "true";
  paint();
  void sketch();
}

const refresh = oneAtATime(async () => {
  const { gesture, sight } = asked ?? { gesture: { kind: "all" }, sight: camera.sight(2) };
  const question = { sight, gesture: { ...gesture, k: Number(k.value) }, filter: filter.value, nodes: nodes.checked };
  write("problem", "");
  try {
    answered = null;
    if (gesture.kind === "nearest" && !k.checkValidity()) throw new Error("k must be a whole number from 1 to 100,000.");
    if (asked || filter.value.trim()) answered = { question, answer: await (await post("answer", question)).json() };
  } finally {
    showAnswer(answered?.answer ?? null);
    showLegend(layer?.picture, answered?.answer ?? null);
    paint();
  }
});

async function save() {
  const href = URL.createObjectURL(await (await post("table", answered?.question)).blob());
  Object.assign(document.createElement("a"), { href, download: "points.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {HTMLSelectElement} changed */
function turn(changed) {
  // Choosing the other one's axis swaps the two.
  if (across.value === up.value) (changed === up ? across : up).value = String(camera.axes[changed === up ? 1 : 0]);
  camera.axes = [Number(across.value), Number(up.value)];
  camera.fit();
  [layer, asked] = [null, null];
  moved();
  void refresh();
}

const hint = () => write("hint", facts.points ? HINTS[tool()] : "This index has no points.");

document.title = `${facts.name} · nearfile`;
write("name", facts.name);
write("points", counted(facts.points, "point"));
for (const list of [across, up]) list.append(...facts.axes.map((name, at) => new Option(name, `${at}`)));
colour.append(...[...facts.axes, ...facts.columns].map((name, at) => new Option(`by ${name}`, `${at}`)));
up.value = "1";
find("axes", HTMLElement).hidden = facts.axes.length < 3;
hint();
showAnswer(null);

listen(canvas, camera, {
  tool,
  moved,
  sketch(gesture) {
    draft = gesture;
    paint();
  },
  ask(gesture) {
    asked = { gesture, sight: camera.sight(2) };
    void refresh();
  },
});
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("change", hint);
colour.addEventListener("change", moved);
for (const input of [k, filter, nodes]) input.addEventListener("change", refresh);
// Emptying it with its own button is no change until it is left.
filter.addEventListener("input", () => filter.value || refresh());
for (const list of [across, up]) list.addEventListener("change", () => turn(list));
for (const [id, move] of Object.entries({
  closer: () => camera.hold([...camera.centre], camera.middle, 2),
  further: () => camera.hold([...camera.centre], camera.middle, 0.5),
  fit: () => camera.fit(),
})) {
  find(id, HTMLElement).addEventListener("click", () => {
    move();
    moved();
  });
}
find("save", HTMLElement).addEventListener("click", () => save().catch(complain));
find("clear", HTMLElement).addEventListener("click", () => {
  [asked, filter.value] = [null, ""];
  void refresh();
});
new ResizeObserver(() => {
  camera.size = [Math.max(canvas.clientWidth, 1), Math.max(canvas.clientHeight, 1)];
  if (views === 0) camera.fit();
  moved();
}).observe(canvas);
