// Painting the map: the grid, the points, and over them a question and its answer.

/** @import { Camera } from "./camera.js" */
/** @import { Answer, Gesture, Picture, Sight, Spot } from "./types" */
/** @typedef {CanvasRenderingContext2D} Pen */

const INK = "#1f4e8c";
const ANSWER = "#e8590c";
const REST = "#b8c0c8";
const KINDS = ["#2f6fc0", "#e69f00", "#1b9e77", "#cc3f8d", "#7a4fc0", "#56b4e9", "#8c5a2b", "#8fb300"];
const RANGES = ["#e3c22b", "#a5c234", "#5cb560", "#2ba07f", "#24858d", "#32668e", "#414287", "#440f63"];

/** The colour of a node for each thing that a search can do with it, and what the legend calls that. */
export const ROLES = {
  Pruned: ["#98a2ad", "pruned"],
  Visited: ["#7048e8", "visited"],
  Measured: ["#d6336c", "leaf measured"],
  Whole: ["#2b9348", "taken whole"],
};

/**
 * The colour of each class of a picture.
 * @type {(picture: Picture) => string[]}
 */
export function palette({ legend, ordered }) {
  const classes = legend.length - 1;
  const range = (/** @type {number} */ at) => RANGES[Math.round((at * (RANGES.length - 1)) / Math.max(classes - 1, 1))];
  return classes < 0 ? [INK] : [REST, ...legend.slice(1).map((_, at) => (ordered ? range(at) : KINDS[at]))];
}

/** A picture, which stays where it belongs while the map moves. */
export class Layer {
  /** @param {Picture} picture @param {Sight} sight */
  constructor(picture, sight) {
    this.picture = picture;
    this.sight = sight;
    const [width, height] = sight.cells;
    const channels = palette(picture).map((colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)));
    const faintest = picture.legend.length ? 150 : 45;
    const cells = new ImageData(width, height);
    picture.shades.forEach((shade, cell) => {
      const at = 4 * ((height - 1 - Math.floor(cell / width)) * width + (cell % width));
      cells.data.set(channels[picture.classes[cell] ?? 0], at);
      cells.data[at + 3] = shade && faintest + (shade * (255 - faintest)) / 255;
    });
    this.image = new OffscreenCanvas(width, height);
    this.image.getContext("2d")?.putImageData(cells, 0, 0);
  }

  /** @param {Pen} pen @param {Camera} camera */
  paint(pen, camera) {
    const { dots, classes } = this.picture;
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.image, ...rectangle(camera, this.sight));
    palette(this.picture).forEach((colour, number) => {
      paintDots(pen, camera, dots.filter((_, at) => classes[at] === number), colour, dots.length > 2000 ? 1.4 : 2.4);
    });
  }
}

/** @type {(camera: Camera, area: {min: Spot, max: Spot}) => [number, number, number, number]} */
function rectangle(camera, { min, max }) {
  const [[left, bottom], [right, top]] = [camera.pixel(min), camera.pixel(max)];
  return [left, top, right - left, bottom - top];
}

/** @type {(pen: Pen, camera: Camera, dots: Spot[], colour: string, radius: number) => void} */
function paintDots(pen, camera, dots, colour, radius) {
  pen.fillStyle = colour;
  for (const dot of dots) {
    pen.beginPath();
    pen.arc(...camera.pixel(dot), radius, 0, 2 * Math.PI);
    pen.fill();
  }
}

/** @type {(pen: Pen, pixels: Spot[]) => void} */
function paintLine(pen, pixels) {
  pen.beginPath();
  for (const pixel of pixels) pen.lineTo(...pixel);
  pen.stroke();
}

/**
 * The least round number that is at least this.
 * @type {(least: number) => number}
 */
function roundUp(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10);
}

/**
 * The lines of the grid along one side, each with its label.
 * @type {(camera: Camera, side: number) => [number, string][]}
 */
function ticks(camera, side) {
  const { min, max } = camera.sight(1);
  const least = ((max[side] - min[side]) / camera.size[side]) * (side ? 60 : 90);
  const step = camera.isGlobe && least > 10 ? ([15, 30, 45].find((degrees) => degrees >= least) ?? 90) : roundUp(least);
  const first = Math.ceil(min[side] / step);
  const values = Array.from({ length: Math.floor(max[side] / step) - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(14)));
  const { meridian } = camera.facts;
  if (meridian === null) return values.map((value) => [value, `${value}`]);
  const onMap = values.filter((value) => (side ? Math.abs(value) <= 90 : Math.abs(value - meridian) <= 180));
  return onMap.map((value) => {
    const degrees = value > 180 ? Number((value - 360).toPrecision(12)) : value;
    return [value, `${Math.abs(degrees)}°${degrees % 180 ? ["EW", "NS"][side][Number(degrees < 0)] : ""}`];
  });
}

/** @param {Pen} pen @param {Camera} camera */
export function paintGrid(pen, camera) {
  const { meridian } = camera.facts;
  const { min, max } = camera.sight(1);
  /** @type {Spot[]} */
  const [low, high] = meridian === null ? [min, max] : [[Math.max(min[0], meridian - 180), Math.max(min[1], -90)], [Math.min(max[0], meridian + 180), Math.min(max[1], 90)]];
  pen.fillStyle = "#eef1f4";
  pen.fillRect(0, 0, ...camera.size);
  if (low[0] > high[0] || low[1] > high[1]) return;
  pen.fillStyle = "#fff";
  pen.fillRect(...rectangle(camera, { min: low, max: high }));
  pen.strokeStyle = "#dfe4ea";
  pen.lineWidth = 1;
  for (const [x] of ticks(camera, 0)) paintLine(pen, [camera.pixel([x, low[1]]), camera.pixel([x, high[1]])]);
  for (const [y] of ticks(camera, 1)) paintLine(pen, [camera.pixel([low[0], y]), camera.pixel([high[0], y])]);
}

/**
 * The labels of the grid, and on the globe a scale that is true across the middle of the view.
 * @param {Pen} pen @param {Camera} camera
 */
export function paintLabels(pen, camera) {
  const height = camera.size[1];
  /** @type {(text: string, x: number, y: number) => void} */
  const label = (text, x, y) => {
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  };
  Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: "#3e4c59", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
  for (const [x, text] of ticks(camera, 0)) label(text, camera.pixel([x, 0])[0] + 3, height - 5);
  for (const [value, text] of ticks(camera, 1)) {
    const y = camera.pixel([0, value])[1] - 3;
    if (y < height - (camera.isGlobe ? 58 : 20)) label(text, 4, y);
  }
  if (!camera.isGlobe || Math.abs(camera.centre[1]) > 89) return;
  const pixel = camera.distance(camera.centre, camera.spot([camera.middle[0] + 1, camera.middle[1]]));
  const metres = Number(roundUp(50 * pixel).toPrecision(1));
  label(metres < 1000 ? `${metres} m` : `${(metres / 1000).toLocaleString("en")} km`, 14, height - 34);
  Object.assign(pen, { strokeStyle: "#3e4c59", lineWidth: 1.5 });
  const [right, y] = [10 + metres / pixel, height - 28];
  paintLine(pen, [[10, y - 5], [10, y], [right, y], [right, y - 5]]);
}

/** @param {Pen} pen @param {Camera} camera @param {Answer} answer */
export function paintAnswer(pen, camera, { search, dots, lines }) {
  pen.lineWidth = 1;
  for (const [role, [colour]] of Object.entries(ROLES)) {
    Object.assign(pen, { strokeStyle: colour, fillStyle: `${colour}22` });
    for (const mark of search?.marks.filter((each) => each.role === role) ?? []) {
      const [left, top, width, height] = rectangle(camera, mark);
      pen.beginPath();
      if (search?.round) pen.ellipse(left + width / 2, top + height / 2, width / 2, height / 2, 0, 0, 2 * Math.PI);
      else pen.rect(left, top, width, height);
      if (role === "Whole") pen.fill();
      pen.stroke();
    }
  }
  paintDots(pen, camera, dots, ANSWER, dots.length > 500 ? 1.5 : 3.2);
  Object.assign(pen, { strokeStyle: "#1f2933", lineWidth: 1.5 });
  for (const line of lines) paintLine(pen, line.map((spot) => camera.pixel(spot)));
}

/** @param {Pen} pen @param {Camera} camera @param {Gesture} gesture */
export function paintGesture(pen, camera, gesture) {
  Object.assign(pen, { strokeStyle: "#1f2933", lineWidth: 1.5 });
  if ("ring" in gesture) paintLine(pen, [...gesture.ring, gesture.ring[0]].map((spot) => camera.pixel(spot)));
  if ("to" in gesture) paintLine(pen, [camera.pixel(gesture.at), camera.pixel(gesture.to)]);
  if ("at" in gesture) {
    const [x, y] = camera.pixel(gesture.at);
    paintLine(pen, [[x - 6, y], [x + 6, y]]);
    paintLine(pen, [[x, y - 6], [x, y + 6]]);
  }
}
