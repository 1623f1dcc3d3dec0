// What the pointer, the wheel and the keys do on the map.

/** @import { Camera } from "./camera.js" */
/** @import { Gesture, Spot } from "./types" */

/** A press that moves by fewer pixels is a click, and the vertices of a polygon are this far apart. */
const SLACK = 4;
const EDGE = 14;

/** @type {Record<string, Spot | undefined>} */
const ARROWS = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };

/** @type {Record<string, number | undefined>} */
const ZOOMS = { "+": 2, "=": 2, "-": 0.5 };

/** @type {(from: Spot, to: Spot) => number} */
const apart = (from, to) => Math.hypot(to[0] - from[0], to[1] - from[1]);

/**
 * The question that a tool makes of the pixels that were dragged over.
 * @type {(camera: Camera, tool: string, path: Spot[]) => Gesture}
 */
function shape(camera, tool, path) {
  const ring = path.map((pixel) => camera.place(pixel));
  const [at, to] = [ring[0], ring[ring.length - 1]];
  if (tool === "radius") return { kind: tool, at, to, radius: Number(camera.distance(at, to).toPrecision(3)) };
  if (tool === "box") return { kind: tool, ring: [at, [to[0], at[1]], to, [at[0], to[1]]] };
  return { kind: "polygon", ring };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Camera} camera
 * @param {object} page
 * @param {() => string} page.tool
 * @param {() => void} page.moved Hears that the camera has.
 * @param {(gesture: Gesture | null) => void} page.sketch Shows a question that is still being drawn.
 * @param {(gesture: Gesture) => void} page.ask
 */
export function listen(canvas, camera, { tool, moved, sketch, ask }) {
  /** @type {{grip: Spot, path: Spot[], pans: boolean, hasMoved: boolean} | null} */
  let press = null;
  /** @type {(event: MouseEvent) => Spot} */
  const pixelOf = (event) => [event.offsetX, event.offsetY];

  canvas.addEventListener("pointerdown", (event) => {
    if (!event.isPrimary || event.button > 1) return;
    const pans = tool() === "nearest" || event.shiftKey || event.button === 1;
    press = { grip: camera.spot(pixelOf(event)), path: [pixelOf(event)], pans, hasMoved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!press || !event.isPrimary) return;
    const [pixel, { path }] = [pixelOf(event), press];
    press.hasMoved ||= apart(path[0], pixel) > SLACK;
    if (!press.hasMoved) return;
    if (press.pans) {
      camera.hold(press.grip, pixel);
      moved();
      return;
    }
    // The last pixel follows the pointer until it is far enough from the one before.
    if (path.length > 1 && apart(path[path.length - 2], path[path.length - 1]) < EDGE) path.pop();
    path.push(pixel);
    sketch(shape(camera, tool(), path));
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!press || !event.isPrimary) return;
    const { path, pans, hasMoved } = press;
    if (!hasMoved && tool() === "nearest") ask({ kind: "nearest", at: camera.place(path[0]) });
    if (!pans && path.length > (tool() === "polygon" ? 2 : 1)) ask(shape(camera, tool(), path));
  });
  canvas.addEventListener("lostpointercapture", () => {
    press = null;
    sketch(null);
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    if (press && !press.pans) return;
    camera.hold(camera.spot(pixelOf(event)), pixelOf(event), 2 ** (-pixels / 250));
    moved();
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const [step, closer, { middle }] = [ARROWS[event.key], ZOOMS[event.key], camera];
    if (event.key === "Enter") ask({ kind: "nearest", at: camera.place(middle) });
    if ((!step && !closer) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    camera.hold(camera.spot(middle), step ? [middle[0] + step[0], middle[1] + step[1]] : middle, closer);
    moved();
  });
}
