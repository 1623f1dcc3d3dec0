// Which part of the index is in view, and where each of its places is on the screen.

/** @import { Facts, Sight, Spot } from "./types" */

const EARTH_RADIUS = 6_371_008.8;
const RADIANS = Math.PI / 180;

/** @type {(value: number, least: number, greatest: number) => number} */
const clamp = (value, least, greatest) => Math.min(Math.max(value, least), greatest);

export class Camera {
  /** @type {Spot} */ axes = [0, 1];
  /** @type {Spot} */ centre = [0, 0];
  /** @type {Spot} In pixels. */ size = [1, 1];
  /** The pixels in a unit of the upward axis, now and when everything is in view. */
  scale = 1;
  #wholeScale = 1;
  #flatStretch = 1;

  /** @param {Facts} facts */
  constructor(facts) {
    this.facts = facts;
    this.isGlobe = facts.meridian !== null;
  }

  /** How much longer a unit is drawn across than upward. On the globe, near views keep their shapes. */
  get stretch() {
    const latitude = Math.abs(this.centre[1]) * (1 - (this.size[1] / this.scale / 120) ** 2);
    return this.isGlobe ? Math.cos(clamp(latitude, 0, 80) * RADIANS) : this.#flatStretch;
  }

  /** Shows every point. */
  fit() {
    const isBare = this.isGlobe && this.facts.points === 0;
    const ends = isBare ? [[-180, 180], [-90, 90]] : this.axes.map((axis) => this.facts.extents[axis] ?? [0, 0]);
    const spans = ends.map(([low, high]) => high - low);
    const least = Math.max(...ends.flat().map(Math.abs), 1e-280) * 1e-9;
    const [width, height] = spans.map((span) => Math.max(span || Math.max(...spans) || 1, least) * 1.12);
    this.centre = [(ends[0][0] + ends[0][1]) / 2, (ends[1][0] + ends[1][1]) / 2];
    // Axes of very different lengths are hardly in one unit.
    const isUneven = Math.max(width / height, height / width) > 50;
    this.#flatStretch = isUneven ? (this.size[0] / width) * (height / this.size[1]) : 1;
    this.scale = this.size[1] / height;
    this.scale = this.#wholeScale = Math.min(this.scale, this.size[0] / width / this.stretch);
  }

  /** @type {(spot: Spot) => Spot} */
  pixel([x, y]) {
    const { centre, scale, size } = this;
    return [size[0] / 2 + (x - centre[0]) * scale * this.stretch, size[1] / 2 - (y - centre[1]) * scale];
  }

  /** @type {(pixel: Spot) => Spot} */
  spot([x, y]) {
    const { centre, scale, size } = this;
    return [centre[0] + (x - size[0] / 2) / scale / this.stretch, centre[1] - (y - size[1] / 2) / scale];
  }

  /**
   * The spot at a pixel, with no more digits than a pixel deserves, and on the map if that has edges.
   * @type {(pixel: Spot) => Spot}
   */
  place(pixel) {
    const [x, y] = this.spot(pixel).map((value, side) => {
      const digits = Math.ceil(Math.log10(Math.abs(value) * this.scale * (side ? 1 : this.stretch))) + 1;
      return Number(value.toPrecision(clamp(digits, 1, 17)));
    });
    const { meridian } = this.facts;
    return meridian === null ? [x, y] : [clamp(x, meridian - 180, meridian + 180), clamp(y, -90, 90)];
  }

  /**
   * Moves so that a spot is at a pixel, after coming so many times closer.
   * @type {(spot: Spot, pixel: Spot, closer?: number) => void}
   */
  hold(spot, pixel, closer = 1) {
    // Any closer, and neighbouring pixels would have one coordinate.
    const closest = 1e13 / Math.max(Math.abs(spot[0]) * this.stretch, Math.abs(spot[1]), 1 / this.#wholeScale);
    this.scale = clamp(this.scale * closer, this.#wholeScale / (this.isGlobe ? 1e6 : 16), closest);
    if (this.isGlobe) this.scale = Math.max(this.scale, Math.min(this.#wholeScale, 0.5));
    for (const side of [1, 0]) this.centre[side] += spot[side] - this.spot(pixel)[side];
  }

  /** @returns {Spot} */
  get middle() {
    return [this.size[0] / 2, this.size[1] / 2];
  }

  /**
   * What is in view, in cells of about so many pixels.
   * @type {(cell: number) => Sight}
   */
  sight(cell) {
    const [width, height] = this.size;
    const side = Math.max(cell, Math.sqrt((width * height) / 500_000));
    const [min, max] = [this.spot([0, height]), this.spot([width, 0])];
    return { axes: [...this.axes], min, max, cells: [Math.ceil(width / side), Math.ceil(height / side)] };
  }

  /**
   * On the globe it is in metres.
   * @type {(from: Spot, to: Spot) => number}
   */
  distance(from, to) {
    const [east, north] = [to[0] - from[0], to[1] - from[1]];
    if (!this.isGlobe) return Math.hypot(east, north);
    const narrowing = Math.cos(from[1] * RADIANS) * Math.cos(to[1] * RADIANS);
    const haversine = Math.sin((north * RADIANS) / 2) ** 2 + narrowing * Math.sin((east * RADIANS) / 2) ** 2;
    return 2 * EARTH_RADIUS * Math.asin(Math.sqrt(Math.min(haversine, 1)));
  }
}
