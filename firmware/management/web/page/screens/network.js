// Every site of the list, the worst first. The two boxes of a pair stay together.
import { call } from "../api.js";
import { cancelScheduled, gather, substitutionBanner } from "../banners.js";
import { box, linkTo } from "../box.js";
import { h } from "../dom.js";
import { badge, button, controls, input, labelled, note, select, table, wideCard } from "../widgets.js";
import { counted, when, words } from "../words.js";

/**
 * The worst first.
 * @type {Record<string, string>}
 */
const COLOURS = { DIFFERS: "bad", UNREACHABLE: "bad", OFF_AIR: "bad", FAULT: "bad", WARNING: "warning", WELL: "good" };
const HEADINGS = ["Site", "Health", "Multiplexes and plans", "Firmware", "Margin", "Agreement", "Last seen (UTC)", "Note"];

const filter = { text: "", health: "", sfn: "", firmware: "" };
/** @type {Pick<Answer, "sites" | "age_s" | "problem">} */
let overview = { sites: [], problem: "" };
/**
 * A box that does not answer cannot say which pair it is of.
 * @type {Map<string, string>}
 */
const pairs = new Map();

/** @type {(site: ListedSite, part: ListedSite) => string} The name of an SFN. */
const sfnOf = (site, part) => part.network || (part === site ? "" : part.name);
const partsOf = (/** @type {ListedSite} */ site) => (site.multiplexes?.length ? site.multiplexes : [site]);

/** @param {ListedSite} site */
function matches(site) {
  const texts = [site.name, site.address, site.note, pairs.get(site.address), ...partsOf(site).flatMap((part) => [part.plan_fingerprint, sfnOf(site, part)])];
  return texts.join(" ").toLowerCase().includes(filter.text.trim().toLowerCase()) &&
    (filter.health === "trouble" ? site.health !== "WELL" : [site.health, ""].includes(filter.health)) &&
    [site.firmware, ""].includes(filter.firmware) &&
    (!filter.sfn || !site.state || partsOf(site).some((part) => sfnOf(site, part) === filter.sfn));
}

/** @param {ListedSite} site */
function rowOf(site) {
  const href = linkTo("status", { site: site.address, multiplex: "" });
  const pair = pairs.get(site.address);
  const own = partsOf(site).filter((part) => !filter.sfn || sfnOf(site, part) === filter.sfn);
  const plans = own.map((part) => h(`div.${COLOURS[part.health]}`, {},
    sfnOf(site, part) && h("span.dot", { title: words(part.health) }, `${sfnOf(site, part)} `), h("code", {}, part.plan_fingerprint),
    part !== site && COLOURS[part.health] === "bad" && ` ${words(part.health)}`));
  return {
    key: site.address,
    colour: `${COLOURS[site.health]}.opens${pair ? ".paired" : ""}`,
    onclick(/** @type {Event} */ event) {
      if (!(event.target instanceof HTMLAnchorElement) && !String(getSelection())) location.hash = href;
    },
    cells: [
      [h("a", { href }, site.name), pair && h("div.quiet", {}, `pair ${pair}`)],
      words(site.health),
      site.state && (site.head_end ? "head-end" : plans),
      site.firmware,
      site.margin_ms !== undefined && `${site.margin_ms.toFixed(0)} ms`,
      site.state && !site.head_end && words(site.agreement),
      site.state ? "now" : site.last_seen ? h("time", {}, when(site.last_seen)) : "not yet",
      [site.alerts.map(({ name }) => [badge("bad", `alert ${name}`), " "]), site.next_activation && [badge("planned", "change scheduled"), " "], site.note],
    ],
  };
}

/** @param {ListedSite[]} sites A pair stands where its worse box would. */
function withPairsTogether(sites) {
  /** @type {Map<string, ListedSite[]>} */
  const groups = new Map();
  for (const site of sites) {
    const key = pairs.has(site.address) ? `pair ${pairs.get(site.address)}` : site.address;
    groups.set(key, [...groups.get(key) ?? [], site]);
  }
  return [...groups.values()].flat();
}

function networkBanners() {
  const { sites } = overview;
  const times = [...new Set(sites.flatMap((site) => site.next_activation ?? []))].sort();
  return h("div.wide", { id: "network-banners" },
    gather(sites.flatMap((site) => site.alerts.map((on) => ({ owner: site.name, on })))).map((alert) => substitutionBanner(alert)),
    times.map((time, index) => h("div.banner.scheduled", { key: time },
      h("p", {}, h("strong", {}, "Scheduled change"), ` at ${when(time)} UTC, at ${counted(sites.filter((site) => site.next_activation === time).length, "site")} of the list.`),
      index === 0 && box.session.may_write && button("cancel-in-list", "Cancel it at all sites…", () => cancelScheduled(true)))));
}

/** @type {View} */
export const network = {
  title: "Network",
  offered: () => box.session.has_network,
  withoutStatus: true,
  async load() {
    overview = await call("GET", "network");
    for (const site of overview.sites.filter(({ state }) => state)) site.pair ? pairs.set(site.address, site.pair) : pairs.delete(site.address);
  },
  draw() {
    const { sites, age_s: age, problem } = overview;
    const take = (/** @type {keyof typeof filter} */ name) => (/** @type {string} */ value) => {
      filter[name] = value;
      box.draw();
    };
    /** @type {(name: "sfn" | "firmware", label: string, values: string[]) => Child} */
    const choice = (name, label, values) => {
      const all = [...new Set([...values, filter[name]])].filter(Boolean).sort();
      return all.length > 0 && labelled(label, select(`filter-${name}`, filter[name], [["", "All"], ...all.map((value) => [value, value])], take(name)));
    };
    const counts = Object.entries(COLOURS).map(([health, colour]) => {
      const count = sites.filter((site) => site.health === health).length;
      return count > 0 && badge(colour, `${count} ${words(health)}`);
    });
    const shown = withPairsTogether(sites.filter(matches));
    return [networkBanners(), wideCard("sites", "Network", h("div.controls", { id: "counts", role: "status" }, counts), problem && h("p.problem", { role: "alert" }, problem),
      controls(labelled("Search", input("filter-text", filter.text, take("text"), { type: "search" })),
        labelled("Health", select("filter-health", filter.health, [["", "All"], ["trouble", "All but well"], ...Object.keys(COLOURS).map((health) => [health, words(health)])], take("health"))),
        choice("sfn", "Multiplex or network", sites.flatMap((site) => partsOf(site).map((part) => sfnOf(site, part)))),
        choice("firmware", "Firmware", sites.map((site) => site.firmware))),
      note(age === undefined ? "Asking the sites…" : `${shown.length} of ${counted(sites.length, "site")}, asked ${age} s ago.`),
      table("site-table", HEADINGS, shown.map(rowOf), age === undefined ? "" : "No site matches."))];
  },
};
