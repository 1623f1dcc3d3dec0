// The text of the page. Whatever comes from the index goes in as text, never as markup.

import { ROLES, palette } from "./draw.js";

/** @import { Answer, Picture } from "./types" */

/**
 * The element with an id, which is of a known kind.
 * @type {<T extends HTMLElement>(id: string, kind: new () => T) => T}
 */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`the page has no #${id}`);
}

/** @type {(tag: string, ...children: (Node | string)[]) => HTMLElement} */
function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** @type {(id: string, text: string) => void} */
export function write(id, text) {
  Object.assign(find(id, HTMLElement), { textContent: text, hidden: text === "" });
}

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(picture: Picture | undefined, answer: Answer | null) => void} */
export function showLegend(picture, answer) {
  const classes = picture?.legend.map((label, at) => [palette(picture)[at], label]) ?? [];
  const entries = [...classes.slice(1), ...classes.slice(0, 1), ...(answer?.search ? Object.values(ROLES) : [])];
  const items = entries.map(([colour, label]) => {
    const swatch = make("i");
    swatch.style.background = colour;
    return make("li", swatch, label);
  });
  find("legend", HTMLElement).replaceChildren(...items);
}

/** @type {(answer: Answer) => string} */
function summary({ count, listed, rows, search }) {
  const sentences = [`Found ${counted(count, "point")}.`];
  if (!listed) sentences.push("They are too many to list here, but the command lists them.");
  else if (rows.length < count) sentences.push(`The table shows the first ${rows.length}.`);
  if (search) sentences.push(`The search visited ${counted(search.visited, "node")} and took ${search.whole.toLocaleString("en")} whole.`);
  if (search?.cut) sentences.push("Only the upper levels are drawn.");
  return sentences.join(" ");
}

/** @type {(answer: Answer | null) => void} */
export function showAnswer(answer) {
  write("summary", answer ? summary(answer) : "Ask on the map, or type a filter, and the answer appears here.");
  write("command", answer?.command ?? "");
  find("save", HTMLElement).hidden = !answer?.listed;
  find("clear", HTMLElement).hidden = !answer;
  /** @type {(tag: string, cells: string[]) => HTMLElement} */
  const row = (tag, cells) => make("tr", ...cells.map((cell) => make(tag, cell)));
  const parts = answer?.rows.length ? [make("thead", row("th", answer.columns)), make("tbody", ...answer.rows.map((cells) => row("td", cells)))] : [];
  find("table", HTMLElement).replaceChildren(...parts);
}
