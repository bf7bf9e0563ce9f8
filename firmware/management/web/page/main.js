import { Refused, call } from "./api.js";
import { byId, inputById } from "./dom.js";
import { plot } from "./plot.js";
import { showDiff, showEvents, showState, showStatus } from "./view.js";

let loggedIn = false;
let muted = false;
/** The file that the page changes: a head-end has no plan. */
let kind = "plan";
/** The plan whose diff is on show, as it was when it was compared. */
let reviewed = { name: "", bytes: new ArrayBuffer(0) };

/** @param {unknown} error */
function messageOf(error) {
  return error instanceof Refused ? error.message : "the site does not answer";
}

/** @param {boolean} inside */
function setLoggedIn(inside) {
  loggedIn = inside;
  byId("login").hidden = inside;
  byId("site").hidden = !inside;
}

async function refresh() {
  try {
    const [{ status }, { events }, { samples }] = await Promise.all(
      ["status", "events?limit=8", "history"].map((path) => call("GET", `/api/v1/${path}`)));
    muted = status.switches.muted;
    kind = status.head_end ? "settings" : "plan";
    showStatus(status);
    showEvents(events);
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
  byId("user").textContent = `${session.name} (${session.may_write ? "operator" : "viewer"})`;
  byId("site").classList.toggle("read-only", !session.may_write);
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

/** @param {string} query */
function sendPlan(query) {
  return call("PUT", `/api/v1/${kind}?name=${encodeURIComponent(reviewed.name)}${query}`, reviewed.bytes);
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
  const stop = kind === "plan" ? "Take the site off air?" : "Stop the carrier? Without a twin, every site goes silent.";
  if (confirm(muted ? "Go on air?" : stop)) await call("POST", `/api/v1/${route}`);
});
on("plan-file", "change", "plan-answer", async () => {
  const file = (inputById("plan-file").files || [])[0];
  byId("review").hidden = true;
  if (!file) return "";
  reviewed = { name: file.name, bytes: await file.arrayBuffer() };
  // So that choosing the same file again, once it is corrected, counts as a change.
  inputById("plan-file").value = "";
  const answer = await sendPlan("&dry_run");
  showDiff(answer.text);
  byId("review").hidden = answer.text === "";
  return withWarnings(answer);
});
on("apply", "click", "plan-answer", async () => {
  const answer = await sendPlan("");
  byId("review").hidden = true;
  return withWarnings(answer);
});
on("rollback", "click", "plan-answer", async () =>
  confirm(`Go back to the previous ${kind}?`) && withWarnings(await call("POST", `/api/v1/${kind}/rollback`)));
on("cancel", "click", "plan-answer", async () =>
  confirm("Drop the scheduled plan?") && (await call("POST", "/api/v1/plan/cancel")).message);
on("update", "submit", "update-answer", () => orderUpdate({ install: inputById("bundle").value.trim() }));
on("reboot", "click", "update-answer", async () =>
  confirm("Reboot the box? It is off air meanwhile.") && orderUpdate({ reboot: {} }));
on("go-back", "click", "update-answer", async () =>
  confirm("Drop the installed update or, if there is none, reboot into the other slot?") && orderUpdate({ go_back: {} }));

async function keepRefreshing() {
  if (loggedIn) await refresh();
  setTimeout(keepRefreshing, 1000);
}

enter().catch(() => setLoggedIn(false)).then(keepRefreshing);
