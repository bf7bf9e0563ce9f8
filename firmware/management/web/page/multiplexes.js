// A site with several multiplexes. The page lists them all, and shows one of them in full.
import { byId, element, fillTable } from "./dom.js";
import { countdown, words } from "./words.js";

/** @typedef {import("./api.js").Status} Status */

/** @type {Record<string, string>} */
export const STATE_COLOURS = { MUTED: "bad", ACQUIRING: "warning", HOLDOVER: "warning", ON_AIR: "good" };
const ANCHOR = "#multiplex-";

/** The multiplex that the page shows, or "" at a site with one. Its buttons act on this one. */
let shown = "";

export const shownMultiplex = () => shown;
/** The argument for a request's address. An empty name chooses none. */
export const multiplexQuery = (name = shown) => `multiplex=${encodeURIComponent(name)}`;

/** @param {Status} site */
function worstFirst(site) {
  const states = Object.keys(STATE_COLOURS);
  return [...(site.multiplexes ?? [])].sort((one, other) => states.indexOf(one.state) - states.indexOf(other.state));
}

/**
 * The one in the page's address, or else the worst. The choice then stays in the address, so that
 * it cannot change while the operator reaches for a button.
 * @param {Status} site
 */
export function chooseMultiplex(site) {
  const names = worstFirst(site).map((one) => one.multiplex || "");
  if (names.length === 0) return "";
  const name = names.find((one) => location.hash === ANCHOR + one) || names[0];
  if (location.hash !== "#all-sites") history.replaceState(null, "", ANCHOR + name);
  return name;
}

/**
 * @param {Status} site
 * @param {string} chosen
 */
export function showMultiplexes(site, chosen) {
  if (shown !== chosen) {
    byId("review").hidden = true;
    byId("plan-answer").textContent = "";
  }
  shown = chosen;
  byId("all-multiplexes").hidden = byId("chosen").hidden = chosen === "";
  byId("chosen").textContent = `Multiplex ${chosen}`;
  fillTable("multiplexes", ["Multiplex", "State", "Mode", "Load", "Margin", "Note"], worstFirst(site).map((one) => ({
    health: STATE_COLOURS[one.state],
    cells: [
      one.multiplex === chosen ? element("strong", "", chosen) :
        Object.assign(element("a", "", one.multiplex || ""), { href: ANCHOR + one.multiplex }),
      words(one.state),
      one.mode,
      one.margin_ms === undefined ? "" : `${one.load_percent.toFixed(1)}%`,
      one.margin_ms === undefined ? "" : `${one.margin_ms.toFixed(0)} ms`,
      [
        one.reason,
        one.substitution && `substitution "${one.substitution}" is on`,
        one.pending && `next plan in ${countdown(one.pending.seconds_left)}`,
      ].filter(Boolean).join("; "),
    ],
  })), "");
}
