// Where a plan and a lineup each keep their services, and how a tick changes them.
import { isHeadEnd } from "../box.js";
import { quoted } from "../files/text_format.js";

/**
 * @typedef {import("../files/text_format.js").TextDocument} Document
 * @typedef {{key: string, title: string, multiplex?: string, plp?: number}} Slot A multiplex, or one PLP of it.
 * @typedef {{path: string, feed: string, id: number, slot?: Slot}} Entry A service of the file. It has no slot if it is not on air.
 */

const hex = (/** @type {number} */ number) => `0x${number.toString(16).padStart(4, "0")}`;
const STARTER_MODE = "mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QAM64 code_rate: RATE_2_3 guard_interval: GUARD_1_4 }";
/** At a head-end, the tap has the feed that the sites know under a name of their own. */
const nameAtSites = (/** @type {InspectedFeed} */ feed) => (isHeadEnd() && feed.name === "tap" ? "main" : feed.name);
const feedBlock = (/** @type {InspectedFeed} */ feed) => `{ name: ${quoted(nameAtSites(feed))} reference_pid: ${hex(feed.reference_pids[0] ?? 0x1ff0)} }`;
const withServices = (/** @type {InspectedFeed[]} */ feeds) => feeds.filter((feed) => feed.services.length > 0);
const IDS_REMARK = "# Use the ids that are assigned to you.";

/** @param {InspectedFeed[]} feeds */
export function starterPlan(feeds) {
  return `stream_rules: 3\n${IDS_REMARK}\ntransport_stream_id: 1\noriginal_network_id: 0xff01\n` +
    `feed ${feedBlock(withServices(feeds)[0]).replace(/\{ (.*) (reference_pid.*) \}/, "{\n  $1\n  $2\n}")}\ndvbt { ${STARTER_MODE} }\n`;
}

/**
 * @param {string[]} names Of the site's multiplexes, or of the head-end's networks.
 * @param {InspectedFeed[]} feeds
 */
export function starterLineup(names, feeds) {
  const own = names.map((name) => name || "a");
  return [
    IDS_REMARK,
    "original_network_id: 0xff01",
    ...withServices(feeds).map((feed) => `feed ${feedBlock(feed)}`),
    "activation { lead_s: 60 }",
    ...own.map((name) => `mode { name: ${quoted(name)} dvbt { ${STARTER_MODE} } }`),
    ...own.map((name, index) => `multiplex { name: ${quoted(name)} transport_stream_id: ${8 * index + 1} mode: ${quoted(name)} }`),
    "",
  ].join("\n");
}

/**
 * @param {Document} document
 * @param {string} kind Such as "feed".
 * @param {string} name
 */
export const named = (document, kind, name) => document.all(kind).find((path) => document.value(`${path}.name`) === name);

/**
 * @param {Document} document
 * @param {string} mode The path of what has `dvbt` or `dvbt2`, and a dot.
 * @param {string} [multiplex]
 * @returns {Slot[]}
 */
function slotsOf(document, mode, multiplex) {
  const plps = document.all(`${mode}dvbt2.plp`).map((path) => document.number(`${path}.id`) || 0);
  if (plps.length < 2) return [{ key: multiplex ?? "on", title: multiplex ?? "On air", multiplex }];
  return plps.map((plp) => ({ key: `${multiplex ?? "plp"}-${plp}`, title: `${multiplex ?? ""} PLP ${plp}`.trim(), multiplex, plp }));
}

/**
 * @param {Document} document
 * @param {InspectedFeed[]} feeds
 */
function nameFeeds(document, feeds) {
  const untapped = document.all("feed").map((path) => document.value(`${path}.name`)).find((name) => feeds.every((feed) => feed.name !== name));
  return feeds.map((feed) => (isHeadEnd() && feed.name === "tap" ? { ...feed, name: untapped ?? nameAtSites(feed) } : feed));
}

/** @type {(document: Document, path: string, slots: Slot[]) => Slot | undefined} */
const slotOf = (document, path, slots) => slots.find(({ plp }) => plp === undefined || plp === document.number(`${path}.plp`));

export const PlanEdits = {
  nameFeeds,
  /** The field for the name that viewers see. */
  nameField: "name",
  slots: (/** @type {Document} */ document) => slotsOf(document, ""),

  /** @type {(document: Document) => Entry[]} */
  entries: (document) => document.all("feed").flatMap((feed) => document.all(`${feed}.service`).map((path) =>
    ({ path, feed: document.value(`${feed}.name`), id: document.number(`${path}.id`), slot: slotOf(document, path, PlanEdits.slots(document)) }))),

  /** @type {(document: Document, feed: InspectedFeed, service: FeedService) => string} */
  add(document, feed, service) {
    if (!named(document, "feed", feed.name)) document.append("", "feed", feedBlock(feed));
    const path = named(document, "feed", feed.name) ?? "";
    document.append(path, "service", `{ id: ${service.id} }`);
    return document.all(`${path}.service`).pop() ?? "";
  },

  /** @type {(document: Document, path: string, slot?: Slot) => void} */
  place: (document, path, slot) => (slot ? document.set(`${path}.plp`, String(slot.plp ?? "")) : document.remove(path)),
};

/** @type {typeof PlanEdits} */
export const LineupEdits = {
  nameFeeds,
  nameField: "rename",
  slots: (document) => document.all("multiplex").flatMap((path) =>
    slotsOf(document, `${named(document, "mode", document.value(`${path}.mode`)) ?? "none"}.`, document.value(`${path}.name`))),

  entries(document) {
    const slots = LineupEdits.slots(document);
    return document.all("service").map((path) => ({
      path,
      feed: document.value(`${path}.feed`) || document.value("feed.name"),
      id: document.number(`${path}.id`),
      slot: document.flag(`${path}.absent`) ? undefined : slotOf(document, path, slots.filter(({ multiplex }) => multiplex === document.value(`${path}.multiplex`))),
    }));
  },

  add(document, feed, service) {
    if (!named(document, "feed", feed.name)) document.append("", "feed", feedBlock(feed));
    const name = service.name && !named(document, "service", service.name) ? service.name : `${service.name || "Service"} ${service.id}`;
    const source = feed.name === document.value("feed.name") ? "" : ` feed: ${quoted(feed.name)}`;
    document.append("", "service", `{ name: ${quoted(name)}${source} id: ${service.id} }`);
    return document.all("service").pop() ?? "";
  },

  // A service that leaves the air stays in the lineup, since regions may refer to it.
  place(document, path, slot) {
    document.set(`${path}.absent`, slot ? "" : "true");
    if (!slot) return;
    document.set(`${path}.multiplex`, quoted(slot.multiplex ?? ""));
    document.set(`${path}.plp`, String(slot.plp ?? ""));
  },
};
