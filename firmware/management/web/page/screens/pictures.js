// A recent picture of each service on air. The box makes one at a time, so the page asks for one at a time.
import { addressOf } from "../api.js";
import { box, multiplex, remote } from "../box.js";
import { h } from "../dom.js";

const RENEWED_AFTER_MS = 10000;
/** An older picture is not shown, since it would pass for a current one. */
const SHOWN_FOR_MS = 120000;

/** @type {Map<string, {asked: number, canvas?: HTMLCanvasElement, problem?: string}>} */
const pictures = new Map();
let isLoading = false;

const areWanted = () => box.session.has_pictures && !remote();
const isOnAir = () => ["ON_AIR", "HOLDOVER"].includes(box.status.state);
const keyOf = (/** @type {Service} */ service) => `${multiplex()} ${service.id}`;

/** @param {Service} service */
async function fetchPicture(service) {
  const response = await fetch(addressOf("picture", { multiplex: multiplex(), service: service.id }));
  if (!response.ok) return { problem: String((await response.json()).message) };
  const image = await createImageBitmap(await response.blob());
  const canvas = /** @type {HTMLCanvasElement} */ (h("canvas", { width: image.width, height: image.height, role: "img", "aria-label": `A picture of ${service.name}` }));
  canvas.getContext("2d")?.drawImage(image, 0, 0);
  return { canvas };
}

/** Renews the oldest picture in the background. */
export async function loadPicture() {
  if (isLoading || !areWanted() || !isOnAir() || document.hidden) return;
  const askedAt = (/** @type {Service} */ service) => pictures.get(keyOf(service))?.asked ?? 0;
  const [oldest] = box.status.services.filter((service) => service.present).sort((one, other) => askedAt(one) - askedAt(other));
  if (!oldest || Date.now() - askedAt(oldest) < RENEWED_AFTER_MS) return;
  const key = keyOf(oldest);
  isLoading = true;
  const picture = await fetchPicture(oldest).catch(() => ({ problem: "the box does not answer" }));
  pictures.set(key, { ...picture, asked: Date.now() });
  isLoading = false;
  box.draw();
}

/** @param {Service} service */
export function pictureOf(service) {
  if (!areWanted()) return false;
  const picture = pictures.get(keyOf(service));
  if (!isOnAir() || !service.present) return h("div.picture", { key: "words" }, "Not on air");
  if (picture?.canvas && Date.now() - picture.asked < SHOWN_FOR_MS) return h("div.picture", { key: "canvas", widget: picture.canvas });
  return h("div.picture", { key: "words" }, picture?.problem ? `No picture: ${picture.problem}` : "…");
}
