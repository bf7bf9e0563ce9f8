// The plain figures of the status, as firmware/management/client/figures.cpp describes them.
import { call } from "./api.js";

/** @type {Figure[]} */
let described = [];

export async function loadFigures() {
  described = (await call("GET", "/figures.json")).figures;
}

/**
 * A line for each figure that is known, and belongs on this card.
 * @param {string} type The message's name in api.proto.
 * @param {object} message
 * @param {string} card
 */
export function figures(type, message, card) {
  const values = new Map(Object.entries(message));
  return described
    .filter((figure) => figure.message === type && figure.card === card && values.has(figure.field))
    .map((figure) => figure.words.replace("{}", (Number(values.get(figure.field)) / figure.per_shown).toFixed(figure.decimals)));
}
