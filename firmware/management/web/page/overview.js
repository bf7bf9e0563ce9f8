// The network page: every site of the list, the worst first.
import { byId, element, fillTable, inputById } from "./dom.js";
import { words } from "./words.js";

/** @typedef {import("./api.js").ListedSite} ListedSite */

/** @type {Record<string, string>} */
const COLOURS = { DIFFERS: "bad", UNREACHABLE: "bad", OFF_AIR: "bad", FAULT: "bad", WARNING: "warning", WELL: "good" };

/** @param {ListedSite} site */
function rowOf(site) {
  const name = site.address.startsWith("https://") ?
    Object.assign(element("a", "", site.name), { href: site.address, rel: "noreferrer" }) : site.name;
  const next = site.next_plan_fingerprint && `, next ${site.next_plan_fingerprint}`;
  return {
    health: COLOURS[site.health],
    cells: [
      name,
      words(site.health),
      words(site.state || ""),
      (site.multiplexes ?? []).map((one) => `${one.name}: ${words(one.health)}`).join(", ") || (site.head_end ? "head-end" : site.plan_fingerprint + next),
      site.firmware,
      site.margin_ms === undefined ? "" : `${site.margin_ms.toFixed(0)} ms`,
      site.state && !site.head_end ? words(site.agreement) : "",
      site.note,
    ],
  };
}

/** @type {ListedSite[]} */
let listed = [];

/** Shows those sites of the last answer that the filter matches. */
export function filterSites() {
  const wanted = inputById("overview-filter").value.trim().toLowerCase();
  const rows = listed.map(rowOf).filter(({ cells }) =>
    cells.some((cell) => (typeof cell === "string" ? cell : cell.textContent || "").toLowerCase().includes(wanted)));
  fillTable("sites", ["Site", "Health", "State", "Plan", "Firmware", "Margin", "Agreement", "Note"], rows, "No sites.");
}

/** @param {import("./api.js").Answer} overview */
export function showOverview({ sites, age_s: age, problem }) {
  const counts = Object.keys(COLOURS).flatMap((health) => {
    const count = sites.filter((site) => site.health === health).length;
    return count > 0 ? [element("strong", `badge ${COLOURS[health]}`, `${count} ${words(health)}`)] : [];
  });
  byId("overview-counts").replaceChildren(...counts);
  byId("overview-age").textContent = age === undefined ? "Asking the sites…" : `${sites.length} sites, asked ${age} s ago`;
  byId("overview-problem").textContent = problem;
  listed = sites;
  filterSites();
  document.title = sites.length > 0 ? `Network: ${counts[0].textContent}` : "Network";
}
