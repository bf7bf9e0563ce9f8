import { Refused, call } from "./api.js";
import { byId, inputById } from "./dom.js";
import { loadFigures } from "./figures.js";
import { chooseMultiplex, multiplexQuery, showMultiplexes, shownMultiplex } from "./multiplexes.js";
import { showNetworks } from "./networks.js";
import { filterSites, showOverview } from "./overview.js";
import { plot } from "./plot.js";
import { showDiff, showEvents, showState, showStatus } from "./view.js";

let loggedIn = false;
let muted = false;
/** The file that the page changes: a head-end has no plan. */
let kind = "plan";

/** @param {unknown} error */
function messageOf(error) {
  return error instanceof Refused ? error.message : "the site does not answer";
}

const wantsOverview = () => location.hash === "#all-sites";

/** @param {boolean} inside */
function setLoggedIn(inside) {
  loggedIn = inside;
  byId("login").hidden = inside;
  byId("site").hidden = !inside || wantsOverview();
  byId("overview").hidden = !inside || !wantsOverview();
}

async function refreshOverview() {
  try {
    showOverview(await call("GET", "/api/v1/network"));
    byId("overview").classList.remove("stale");
  } catch (error) {
    if (error instanceof Refused && error.status === 401) setLoggedIn(false);
    byId("overview").classList.add("stale");
    byId("overview-problem").textContent = messageOf(error);
    document.title = "No answer";
  }
}

const refresh = () => (wantsOverview() ? refreshOverview() : refreshSite());

async function refreshSite() {
  try {
    const get = (/** @type {string} */ path) => call("GET", `/api/v1/${path}`);
    const [{ status: site }, { events }] = await Promise.all([get("status"), get("events?limit=8")]);
    const chosen = chooseMultiplex(site);
    const [{ status }, { samples }] = await Promise.all(
      [chosen ? get(`status?${multiplexQuery(chosen)}`) : { status: site }, get(`history?${multiplexQuery(chosen)}`)]);
    // The operator has chosen another meanwhile.
    if (chosen !== chooseMultiplex(site)) return;
    showMultiplexes(site, chosen);
    muted = status.switches.muted;
    kind = status.head_end ? "settings" : "plan";
    showStatus(site, status);
    showEvents(events);
    showNetworks(status.head_end ? status.head_end.networks : []);
    plot("load-plot", samples.map((one) => ({ time: one.time, value: one.load_percent })), 100);
    plot("margin-plot", samples.map((one) => ({ time: one.time, value: one.margin_ms })), 250);
    byId("site").classList.remove("stale");
  } catch (error) {
    if (error instanceof Refused && error.status === 401) setLoggedIn(false);
    // Old figures must not pass for current ones.
    byId("site").classList.add("stale");
    showState("unknown", "bad", messageOf(error));
    document.title = "No answer";
  }
}

async function enter() {
  const session = await call("GET", "/session");
  await loadFigures();
  byId("user").textContent = `${session.name} (${session.may_write ? "operator" : "viewer"})`;
  byId("site").classList.toggle("read-only", !session.may_write);
  byId("to-overview").hidden = !session.has_network;
  setLoggedIn(true);
  await refresh();
}

/**
 * Runs `work` on an event, and shows its result or its failure.
 * @param {string} id
 * @param {string} type
 * @param {string} answerId
 * @param {() => Promise<string | void | false>} work
 */
function on(id, type, answerId, work) {
  byId(id).addEventListener(type, async (event) => {
    event.preventDefault();
    const answer = byId(answerId);
    try {
      answer.textContent = (await work()) || "";
      answer.classList.toggle("problem", answer.textContent === "");
    } catch (error) {
      answer.textContent = messageOf(error);
      answer.classList.add("problem");
    }
    if (loggedIn) await refresh();
  });
}

/** @param {object} action */
async function orderUpdate(action) {
  const at = inputById("reboot-at").value;
  const update = { ...action, allow_downgrade: inputById("downgrade").checked, reboot_at: at ? `${at}:00Z` : undefined };
  return (await call("POST", "/api/v1/request", JSON.stringify({ update }))).message;
}

/** @param {{message: string, warnings: string[]}} answer */
function withWarnings(answer) {
  return [answer.message, ...answer.warnings.map((warning) => `Warning: ${warning}.`)].join("\n");
}

/**
 * A file's diff is shown first. What is then applied is what was compared, and where.
 * @param {{file: string, review: string, diff: string, apply: string, answer: string}} ids
 * @param {() => string} route Up to where another argument can follow.
 */
function onUpload(ids, route) {
  let reviewed = { path: "", bytes: new ArrayBuffer(0) };
  on(ids.file, "change", ids.answer, async () => {
    const file = (inputById(ids.file).files || [])[0];
    byId(ids.review).hidden = true;
    if (!file) return "";
    reviewed = { path: `/api/v1/${route()}name=${encodeURIComponent(file.name)}`, bytes: await file.arrayBuffer() };
    // So that choosing the same file again, once it is corrected, counts as a change.
    inputById(ids.file).value = "";
    const answer = await call("PUT", `${reviewed.path}&dry_run`, reviewed.bytes);
    showDiff(ids.diff, answer.text);
    byId(ids.review).hidden = answer.text === "";
    return withWarnings(answer);
  });
  on(ids.apply, "click", ids.answer, async () => {
    const words = await confirming((yes) => call("PUT", reviewed.path + (yes ? "&confirmed" : ""), reviewed.bytes));
    if (words !== false) byId(ids.review).hidden = true;
    return words;
  });
}

/**
 * The head-end itself asks whether to start an alert, or to send a surprising plan.
 * @param {(confirmed: boolean) => Promise<{message: string, warnings: string[]}>} send
 * @returns {Promise<string | false>}
 */
async function confirming(send) {
  try {
    return withWarnings(await send(false));
  } catch (error) {
    if (!(error instanceof Refused) || error.status !== 409) throw error;
    return confirm(error.message) && withWarnings(await send(true));
  }
}

/** @param {object} action */
function order(action) {
  const network = inputById("network").value;
  return confirming((confirmed) => call("POST", "/api/v1/order", JSON.stringify({ network, ...action, confirmed })));
}

const networkQuery = () => `network=${encodeURIComponent(inputById("network").value)}`;
const ofMultiplex = () => (shownMultiplex() ? ` of multiplex ${shownMultiplex()}` : "");
const orderedSite = () => inputById("ordered-site").value.trim();

on("login", "submit", "login-problem", async () => {
  const form = { name: inputById("name").value, password: inputById("password").value };
  inputById("password").value = "";
  await call("POST", "/login", JSON.stringify(form));
  await enter();
});
on("logout", "click", "problem", async () => {
  await call("POST", "/logout");
  location.reload();
});
on("mute", "click", "problem", async () => {
  const route = muted ? "unmute" : "mute";
  const [name, query] = [shownMultiplex(), multiplexQuery()];
  const stop = kind === "plan" ? `Take ${name ? `multiplex ${name}` : "the site"} off air?` : "Stop the carrier? Without a twin, every site goes silent.";
  if (confirm(muted ? "Go on air?" : stop)) await call("POST", `/api/v1/${route}?${query}`);
});
onUpload({ file: "plan-file", review: "review", diff: "diff", apply: "apply", answer: "plan-answer" }, () => `${kind}?${multiplexQuery()}&`);
on("rollback", "click", "plan-answer", async () =>
  confirm(`Go back to the previous ${kind}${ofMultiplex()}?`) && withWarnings(await call("POST", `/api/v1/${kind}/rollback?${multiplexQuery()}`)));
on("cancel", "click", "plan-answer", async () =>
  confirm(`Drop the scheduled plan${ofMultiplex()}?`) && (await call("POST", `/api/v1/plan/cancel?${multiplexQuery()}`)).message);
onUpload({ file: "network-plan", review: "network-review", diff: "network-diff", apply: "network-apply", answer: "network-answer" },
  () => `plan?${networkQuery()}&`);
on("network-cancel", "click", "network-answer", async () =>
  confirm("Drop the scheduled plan at every site?") && (await call("POST", `/api/v1/plan/cancel?${networkQuery()}`)).message);
on("substitute", "click", "network-answer", () => order({ substitute: inputById("substitution").value }));
on("end-substitution", "click", "network-answer", () => order({ substitute: "none" }));
on("mute-site", "click", "network-answer", async () => confirm(`Take "${orderedSite()}" off air?`) && order({ mute_site: orderedSite() }));
on("unmute-site", "click", "network-answer", () => order({ unmute_site: orderedSite() }));
on("suspend", "click", "network-answer", async () =>
  confirm("Tell the sites not to obey the witnesses? A wrong site then stays on air.") && order({ suspend_witness: 0 }));
on("resume", "click", "network-answer", () => order({ resume_witness: 0 }));
on("update", "submit", "update-answer", () => orderUpdate({ install: inputById("bundle").value.trim() }));
on("reboot", "click", "update-answer", async () =>
  confirm("Reboot the box? It is off air meanwhile.") && orderUpdate({ reboot: {} }));
on("go-back", "click", "update-answer", async () =>
  confirm("Drop the installed update or, if there is none, reboot into the other slot?") && orderUpdate({ go_back: {} }));

byId("overview-filter").addEventListener("input", filterSites);
addEventListener("hashchange", () => {
  setLoggedIn(loggedIn);
  if (loggedIn) refresh();
});

async function keepRefreshing() {
  if (loggedIn) await refresh();
  setTimeout(keepRefreshing, 1000);
}

enter().catch(() => setLoggedIn(false)).then(keepRefreshing);
