// The services of the feeds, each with a tick for every multiplex or PLP.
import { ask } from "../actions.js";
import { box } from "../box.js";
import { h } from "../dom.js";
import { checkbox, note, table, wideCard } from "../widgets.js";
import { megabits } from "../words.js";

/**
 * @typedef {import("../files/form.js").Form} Form
 * @typedef {typeof import("./plan_edits.js").PlanEdits} Edits
 * @typedef {import("./plan_edits.js").Entry} Entry
 * @typedef {{feed?: InspectedFeed, service?: FeedService, entry?: Entry}} Row It has the service, the entry, or both.
 */

/** @param {FeedService} service */
function componentsOf({ components, scrambled }) {
  const all = components.map(({ type, languages }) => `${type}${languages.length > 0 ? ` (${languages.join(", ")})` : ""}`);
  return all.join(", ") + (scrambled ? "; scrambled" : "");
}

/**
 * @param {Form} form
 * @param {Edits} edits
 * @param {Row} row
 * @param {import("./plan_edits.js").Slot} [slot]
 */
async function put(form, edits, { feed, service, entry }, slot) {
  const others = form.document.find(entry?.path ?? "none")?.fields.map(({ name }) => name).filter((name) => !["id", "plp"].includes(name)) ?? [];
  const losesFields = !slot && form.draft.kind === "plan" && others.length > 0;
  if (losesFields && !(await ask(`Take service ${entry?.id} out of the plan, with its ${others.join(", ")}?`, "Take it out"))) return box.draw();
  form.draft.edit((document) => edits.place(document, entry?.path ?? (feed && service ? edits.add(document, feed, service) : ""), slot));
}

/**
 * @param {Form} form
 * @param {Edits} edits
 * @param {InspectedFeed[]} feeds
 * @param {string} problem Why the feeds are not known, or "".
 */
export function serviceList(form, edits, feeds, problem) {
  const [entries, slots] = [edits.entries(form.document), edits.slots(form.document)];
  /** @type {Row[]} */
  const rows = feeds.flatMap((feed) => feed.services.filter((service) => !service.is_timing).map((service) =>
    ({ feed, service, entry: entries.find((one) => one.feed === feed.name && one.id === service.id) })));
  rows.push(...entries.filter((entry) => rows.every((row) => row.entry !== entry)).map((entry) => ({ entry })));

  const rowOf = (/** @type {Row} */ row) => {
    const { feed, service, entry } = row;
    const [source, id] = [feed?.name ?? entry?.feed, service?.id ?? entry?.id];
    const key = service ? `${source}-${id}` : entry?.path;
    const name = (entry && form.document.value(`${entry.path}.name`)) || service?.name || `Service ${id}`;
    return {
      key,
      colour: !service && feeds.length > 0 && entry?.slot ? "bad" : "",
      cells: [
        [h("strong", {}, service?.name || name), h("span.quiet", {}, ` ${id} · ${source}`)],
        service ? megabits(service.bit_rate) : feeds.length > 0 && "not in the feed",
        service && componentsOf(service),
        h("div.ticks", { role: "group", "aria-label": `Where ${name} goes out` }, slots.map((slot) =>
          checkbox(`put-${key}-${slot.key}`, slot.title, entry?.slot?.key === slot.key, (on) => put(form, edits, row, on ? slot : undefined)))),
        entry?.slot && form.input(`${entry.path}.${edits.nameField}`, "text", `Name of ${name} on air`, name),
        entry?.slot && form.input(`${entry.path}.channel`, "number", `Channel number of ${name}`, "none"),
      ],
    };
  };
  return wideCard("service-list", "Services of the feeds", problem && note(`The feeds cannot be inspected: ${problem}.`),
    table("service-table", ["Service", "Rate", "Components", "Goes out in", "Name on air", "Channel number"], rows.map(rowOf), "Waiting for a feed…"));
}
