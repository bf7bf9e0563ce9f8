// The parts that the screens are made of.
import { h } from "./dom.js";

/** @type {Record<string, string>} */
export const SEVERITY_COLOURS = { CRITICAL: "bad", MAJOR: "bad", WARNING: "warning", CLEARED: "good", INFO: "idle" };
/** @type {Record<string, string>} */
export const STATE_COLOURS = { MUTED: "bad", ACQUIRING: "warning", HOLDOVER: "warning", ON_AIR: "good" };

/** @type {(id: string, title: Child, ...content: Child[]) => HTMLElement} */
export const card = (id, title, ...content) => h("section.card", { id }, h("h2", {}, title), content);
/** @type {typeof card} */
export const wideCard = (id, title, ...content) => h("section.card.wide", { id }, h("h2", {}, title), content);
/** @type {(...content: Child[]) => HTMLElement} */
export const controls = (...content) => h("div.controls", {}, content);
/** @type {(...content: Child[]) => HTMLElement} */
export const note = (...content) => h("p.quiet", {}, content);
/** @type {(colour: string, text: string) => HTMLElement} */
export const badge = (colour, text) => h(`strong.badge.${colour}`, {}, text);
/** @type {(text: string, control: Child) => HTMLElement} */
export const labelled = (text, control) => h("label.field", {}, h("span", {}, text), control);

/**
 * @param {string} id
 * @param {string} text
 * @param {() => unknown} onclick
 * @param {string} [look] "primary", "danger", or "grave" for a dangerous one that must not draw the eye.
 */
export function button(id, text, onclick, look = "") {
  return h(`button.${look}`, { id, type: "button", onclick }, text);
}

/** @type {(event: Event) => HTMLInputElement} */
export const inputOf = (event) => /** @type {HTMLInputElement} */ (event.target);

/**
 * @param {string} id
 * @param {string} value
 * @param {(value: string) => void} take
 * @param {Record<string, unknown>} [more] Further attributes.
 */
export function input(id, value, take, more = {}) {
  return h("input", { id, value, oninput: (/** @type {Event} */ event) => take(inputOf(event).value), ...more });
}

/**
 * @param {string} id
 * @param {string} value
 * @param {string[][]} choices Each a value and its text.
 * @param {(value: string) => void} take
 */
export function select(id, value, choices, take) {
  const options = choices.map(([own, text]) => h("option", { key: own, value: own }, text));
  return h("select", { id, value, onchange: (/** @type {Event} */ event) => take(inputOf(event).value) }, options);
}

/**
 * @param {string} id
 * @param {string} text
 * @param {boolean} checked
 * @param {(checked: boolean) => void} take
 */
export function checkbox(id, text, checked, take) {
  const onchange = (/** @type {Event} */ event) => take(inputOf(event).checked);
  return h("label.tick", { key: id }, h("input", { id, type: "checkbox", checked, onchange }), text);
}

/**
 * @param {string} id
 * @param {string} text
 * @param {(files: File[]) => unknown} take
 */
export function filePicker(id, text, take, multiple = false) {
  const onchange = (/** @type {Event} */ event) => {
    const files = Array.from(inputOf(event).files ?? []);
    // So that choosing the same file again, once it is corrected, counts as a change.
    inputOf(event).value = "";
    if (files.length > 0) take(files);
  };
  return h("label.button", { key: id }, text, h("input.unseen", { id, type: "file", multiple, onchange }));
}

/**
 * On a narrow screen each row is a block, and its cells get their headings in front.
 * @param {string} id
 * @param {string[]} headings
 * @param {{key?: string, colour?: string, cells: Child[], onclick?: (event: Event) => void}[]} rows
 * @param {string} whenEmpty
 */
export function table(id, headings, rows, whenEmpty) {
  if (rows.length === 0) return h("p.quiet", { id }, whenEmpty);
  return h("table", { id },
    h("thead", {}, h("tr", {}, headings.map((text) => h("th", {}, text)))),
    h("tbody", {}, rows.map(({ key, colour = "", cells, onclick }) =>
      h(`tr.${colour}`, { key, onclick }, cells.map((content, column) => h("td", { "data-heading": headings[column] }, content))))));
}

/**
 * @param {string} id
 * @param {string} diff
 */
export function difference(id, diff) {
  /** @type {Record<string, string>} */
  const colours = { "+": "good", "-": "bad", "@": "idle" };
  return h("pre", { id, tabindex: 0 }, diff.trimEnd().split("\n").map((line) => h(`span.${colours[line[0]] ?? ""}`, {}, `${line}\n`)));
}

/**
 * Lets the browser save a text as a file.
 * @param {string} name
 * @param {string} text
 */
export function saveText(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}
