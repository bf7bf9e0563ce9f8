// The event log, with a search and pages.
import { box, read, remote } from "../box.js";
import { h } from "../dom.js";
import { SEVERITY_COLOURS, button, controls, input, labelled, select, table, wideCard } from "../widgets.js";
import { textOf, utcOf, when, words } from "../words.js";

const PAGE_LENGTH = 50;
const filter = { word: "", severity: "", since: "", until: "" };
/**
 * For each page after the first, the number before which it starts.
 * @type {string[]}
 */
let pages = [];
let found = { of: "", site: "", events: /** @type {LogEvent[]} */ ([]) };

const queryOf = () => ({ ...filter, since: utcOf(filter.since), until: utcOf(filter.until), before: pages[pages.length - 1], limit: PAGE_LENGTH + 1 });
const wanted = () => JSON.stringify([remote(), queryOf(), pages.length === 0 && box.site.last_event]);

/** @param {string[]} next */
function turnTo(next) {
  pages = next;
  box.refresh();
}

/** @type {View} */
export const events = {
  title: "Events",
  offered: () => true,
  async load() {
    if (found.site !== remote()) [pages, found] = [[], { of: "", site: remote(), events: [] }];
    const of = wanted();
    if (of === found.of) return;
    const answer = await read("events", queryOf());
    if (of === wanted()) found = { of, site: remote(), events: answer.events.reverse() };
  },
  draw() {
    const take = (/** @type {keyof typeof filter} */ name) => (/** @type {string} */ value) => {
      filter[name] = value;
      turnTo([]);
    };
    const shown = found.site === remote() ? found.events.slice(0, PAGE_LENGTH) : [];
    return wideCard("events", "Events",
      controls(labelled("Search", input("event-word", filter.word, take("word"), { type: "search" })),
        labelled("Severity", select("event-severity", filter.severity, [["", "All"], ["warning", "Warning or worse"], ["major", "Major or worse"], ["critical", "Critical"]], take("severity"))),
        labelled("From (UTC)", input("event-since", filter.since, take("since"), { type: "datetime-local" })),
        labelled("Until (UTC)", input("event-until", filter.until, take("until"), { type: "datetime-local" }))),
      table("event-table", ["Time (UTC)", "Severity", "Event", "By"], shown.map((event) => ({
        key: event.number,
        colour: SEVERITY_COLOURS[event.severity],
        cells: [h("time", {}, when(event.time)), words(event.severity), [h("span.quiet", {}, `${event.name} `), textOf(event)], event.source],
      })), "No event matches."),
      controls(pages.length > 0 && button("newer", "Newer", () => turnTo(pages.slice(0, -1))),
        h("span.quiet", { id: "page" }, `Page ${pages.length + 1}`),
        found.events.length > PAGE_LENGTH && button("older", "Older", () => turnTo([...pages, shown[PAGE_LENGTH - 1].number]))));
  },
};
