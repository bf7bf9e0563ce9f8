// The scheduled, the current and the earlier editions of a file, to read, to download, or to start from.
import { ask, problemOf, report } from "../actions.js";
import { box } from "../box.js";
import { h } from "../dom.js";
import { button, controls, note, saveText, wideCard } from "../widgets.js";

/** @typedef {import("./draft.js").Draft} Draft */

const MOST_EARLIER = 4;
/** @type {WeakMap<Draft, {edition?: string, all: {title: string, name: string, text: string}[]}>} */
const known = new WeakMap();

/** @param {Draft} draft */
async function load(draft) {
  const earlier = Array.from({ length: MOST_EARLIER }, (_, index) =>
    ({ title: index === 0 ? "Previous" : `${index + 1} editions back`, name: `back-${index + 1}`, query: { previous: index + 1 } }));
  const own = { edition: draft.edition + draft.base, all: known.get(draft)?.all ?? [] };
  known.set(draft, own);
  try {
    const wanted = [{ title: "Scheduled", name: "scheduled", query: { pending: true } }, { title: "Current", name: "current", query: {} }, ...earlier];
    const all = await Promise.all(wanted.map(async ({ title, name, query }) => ({ title, name, text: await draft.fetch(query) })));
    own.all = all.filter(({ text }) => text);
    box.draw();
  } catch (error) {
    report(problemOf(error), "bad");
  }
}

/** @param {Draft} draft */
export const fileNameOf = (draft, edition = "") => `${[box.site.site, draft.owner, draft.kind, edition].filter(Boolean).join("-")}.txtpb`;

/**
 * @param {Draft} draft
 * @param {((text: string) => void) | undefined} restore
 */
export function editionsView(draft, restore) {
  if (known.get(draft)?.edition !== draft.edition + draft.base) load(draft);
  const all = known.get(draft)?.all ?? [];
  const startFrom = async (/** @type {string} */ text) =>
    (!draft.isEdited || (await ask("Drop your edits, and start from this edition?", "Drop my edits"))) && restore?.(text);
  return wideCard("editions", "Editions", all.length === 0 && note("The box has none."), all.map(({ title, name, text }) =>
    h("div.entry", { key: name },
      controls(h("h3.spacer", {}, title),
        button(`download-${name}`, "Download", () => saveText(fileNameOf(draft, name), text)),
        restore && name !== "current" && button(`restore-${name}`, name === "scheduled" ? "Edit this one" : "Roll back to this…", () => startFrom(text))),
      h("details", {}, h("summary", {}, "Read it"), h("pre", { id: `edition-${name}`, tabindex: 0 }, text)))));
}
