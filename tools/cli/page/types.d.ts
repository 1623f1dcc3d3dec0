// What the page and the server say to each other. The server's side is in ../src/commands/view.

export type Spot = [number, number];

export interface Facts {
  name: string;
  points: number;
  axes: string[];
  columns: string[];
  extents: Spot[];
  /** The longitude in the middle of the map, if it is of the globe. */
  meridian: number | null;
}

export interface Sight {
  axes: Spot;
  min: Spot;
  max: Spot;
  cells: Spot;
}

export interface Picture {
  dots: Spot[];
  shades: number[];
  classes: number[];
  legend: string[];
  ordered: boolean;
}

export type Gesture =
  | { kind: "nearest"; at: Spot }
  | { kind: "radius"; at: Spot; to: Spot; radius: number }
  | { kind: "box" | "polygon"; ring: Spot[] }
  | { kind: "all" };

export interface Answer {
  count: number;
  listed: boolean;
  columns: string[];
  rows: string[][];
  dots: Spot[];
  lines: Spot[][];
  command: string;
  search: {
    marks: { min: Spot; max: Spot; role: string }[];
    round: boolean;
    cut: boolean;
    visited: number;
    whole: number;
  } | null;
}
