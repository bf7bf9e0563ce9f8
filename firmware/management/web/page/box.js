// What every screen knows: who is logged in, where in the console they are, and the box's latest status.
import { call } from "./api.js";
import { STATE_COLOURS } from "./widgets.js";

export const box = {
  session: /** @type {Session} */ ({}),
  /** With all its multiplexes. */
  site: /** @type {Status} */ ({}),
  /** Of the chosen multiplex. With one multiplex, it is the same as `site`. */
  status: /** @type {Status} */ ({}),
  /** @type {Record<string, string>} See Editions in api.proto. */
  editions: {},
  /**
   * The `remote()` that the status is of.
   * @type {string | undefined}
   */
  statusOf: undefined,
  /** Why the status is out of date, or "". */
  trouble: "",
  draw() {},
  /** Asks the box again, and draws. */
  async refresh() {},
};

/** The page's address is such as #status?multiplex=b. */
export function place() {
  const [screen, query] = location.hash.slice(1).replace("all-sites", "network").replace(/^multiplex-/, "status?multiplex=").split("?");
  return { screen, query: new URLSearchParams(query) };
}

/** The address of the listed site that is shown, or "" for this box. */
export const remote = () => place().query.get("site") ?? "";
export const multiplex = () => (parts().length > 1 ? box.status.multiplex ?? "" : "");
export const isHeadEnd = () => box.site.head_end !== undefined;
export const networks = () => box.site.head_end?.networks ?? [];
/** The site's multiplexes. */
export const parts = () => (box.site.multiplexes?.length ? box.site.multiplexes : [box.site]);
/** Whether an operator has muted this one of parts(). */
export const isMuted = (/** @type {Status} */ part) => box.site.switches.muted || Boolean(box.site.switches.muted_multiplexes?.includes(part.multiplex ?? ""));
/** Whether the box would take a change from this user. */
export const mayChange = () => box.session.may_write && !remote() && !box.site.switches?.local;

/**
 * @param {string} screen
 * @param {Record<string, string>} [changes] To the present arguments. An empty value removes one.
 */
export function linkTo(screen, changes = {}) {
  const query = Object.entries({ site: remote(), multiplex: place().query.get("multiplex") ?? "", ...changes }).filter(([, value]) => value);
  return `#${screen}${query.length > 0 ? `?${new URLSearchParams(query)}` : ""}`;
}

/**
 * Reads from the box that is shown.
 * @param {string} route
 * @param {Query} [query]
 */
export const read = (route, query = {}) => call("GET", route, { query: { site: remote(), ...query } });

export async function loadStatus() {
  const [hash, of] = [location.hash, remote()];
  const { status: site, editions } = await read("status", { editions: !of });
  const states = Object.keys(STATE_COLOURS);
  const names = [...(site.multiplexes ?? [])].sort((one, other) => states.indexOf(one.state) - states.indexOf(other.state)).map((one) => one.multiplex);
  const chosen = names.find((name) => name === place().query.get("multiplex")) ?? names[0];
  const status = chosen ? (await read("status", { multiplex: chosen })).status : site;
  if (hash !== location.hash) return;
  // The worst one is chosen at first. It stays in the address, so that it cannot change while the operator reaches for a button.
  if (chosen) history.replaceState(null, "", linkTo(place().screen, { ...Object.fromEntries(place().query), multiplex: chosen }));
  Object.assign(box, { site, status, editions: editions?.of ?? {}, statusOf: of, trouble: "" });
}
