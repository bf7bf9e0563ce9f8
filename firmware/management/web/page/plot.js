import { byId } from "./dom.js";

const LEFT = 34;
const BOTTOM = 18;
const TOP = 8;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/**
 * Draws values over time. The line breaks where the site was off air.
 * @param {string} id
 * @param {{time: number, value: number | null}[]} points
 * @param {number} step The scale goes up in multiples of this.
 */
export function plot(id, points, step) {
  const svg = byId(id);
  const { width, height } = svg.getBoundingClientRect();
  const end = points.length > 0 ? points[points.length - 1].time : 0;
  const minutes = Math.max(1, Math.ceil(points.length / 60));
  const top = step * Math.max(1, ...points.map((point) => Math.ceil((point.value || 0) / step)));
  const x = (/** @type {number} */ time) => width - ((end - time) / (minutes * 60)) * (width - LEFT);
  const y = (/** @type {number} */ value) => TOP + (1 - value / top) * (height - TOP - BOTTOM);

  const parts = [0, top / 2, top].flatMap((value) => [
    shape("line", { x1: LEFT, x2: width, y1: y(value), y2: y(value) }),
    shape("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, String(value)),
  ]);
  parts.push(shape("text", { x: LEFT, y: height - 3 }, `${minutes} min ago`));
  parts.push(shape("text", { x: width, y: height - 3, "text-anchor": "end" }, "now"));
  const line = points.map((point, index) => {
    if (point.value === null || x(point.time) < LEFT) return "";
    const joined = index > 0 && points[index - 1].value !== null && x(points[index - 1].time) >= LEFT;
    return `${joined ? "L" : "M"}${x(point.time).toFixed(1)} ${y(point.value).toFixed(1)}h0`;
  });
  svg.replaceChildren(...parts, shape("path", { d: line.join("") }));
}
