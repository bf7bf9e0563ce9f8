import { byId, element, fillTable, replace } from "./dom.js";
import { figures } from "./figures.js";
import { STATE_COLOURS } from "./multiplexes.js";
import { countdown, megabits, when, words } from "./words.js";

/** @typedef {import("./api.js").Status} Status */

/** @type {Record<string, string>} */
const HEALTH = {
  CRITICAL: "bad", MAJOR: "bad", WARNING: "warning", CLEARED: "good", INFO: "idle",
};
/** @type {Record<string, string>} */
const VERDICT = { good: "OK", warning: "Check", bad: "Fault", idle: "–" };

/**
 * @param {string} title
 * @param {import("./api.js").Alarm[]} alarms The most severe first.
 * @param {boolean} working
 * @param {(string | false | undefined)[]} facts
 */
function stage(title, alarms, working, facts) {
  const calm = working ? "good" : "idle";
  const health = alarms.length > 0 ? HEALTH[alarms[0].severity] : calm;
  const lines = facts.flatMap((fact) => (fact ? [element("p", "", fact)] : []));
  return element("li", `card ${health}`, element("h2", "", title, element("span", "", VERDICT[health])), ...lines);
}

/**
 * @param {Status} status
 * @param {string} name
 */
function alarmsOf(status, name, board = false) {
  return status.alarms.filter((alarm) => alarm.stage === name && alarm.name.startsWith("modulator") === board &&
    !alarm.name.startsWith("partner"));
}

/** @param {Status} status */
function siteStages(status) {
  const { modulator, relay } = status;
  const sending = status.margin_ms !== undefined;
  return [
    stage(relay ? "Relay" : "Multiplex", alarmsOf(status, "engine"), status.load_percent > 0, [
      ...figures("Status", status, "engine"),
      ...(relay?.plps ?? []).map((plp) => `PLP ${plp.id}: ${words(plp.content)}`),
      relay?.on_spare_gateway && "from a spare gateway",
    ]),
    stage("Output", alarmsOf(status, "output"), sending, [!sending && "not sending", ...figures("Status", status, "output")]),
    stage("Modulator", alarmsOf(status, "output", true), modulator !== undefined && modulator.radiating, modulator ? [
      modulator.answering ? (modulator.radiating ? "radiating" : "not radiating") : "does not answer",
      figures("Board", modulator, "modulator").join(", "),
    ] : ["no control line"]),
  ];
}

/**
 * @param {Status} status
 * @param {NonNullable<Status["head_end"]>} head
 */
function headEndStages(status, head) {
  const sending = ["ON_AIR", "HOLDOVER"].includes(status.state);
  const { load_percent, dropped_packets } = status;
  return [
    stage("Carrier", alarmsOf(status, "engine"), sending, [
      ...figures("HeadEnd", head, "engine"),
      head.is_inline && figures("Status", { load_percent, dropped_packets }, "engine").join(", "),
    ]),
    stage("Output", alarmsOf(status, "output"), sending, [
      ...(sending ? figures("HeadEnd", head, "output") : ["not sending"]),
      head.margins_last_s !== undefined && `the sites' margins last about ${countdown(head.margins_last_s)}`,
    ]),
    stage("Tap", alarmsOf(status, "tap"), head.tap !== undefined && head.tap.present, [
      head.tap ? `reference ${head.tap.verdict}` : "no tap",
      head.twin && `twin ${head.twin}`,
    ]),
  ];
}

/** @param {Status} status */
function channelStages(status) {
  const { channel, head_end: head } = status;
  if (!channel) return [];
  const alarms = alarmsOf(status, "channel");
  if (head) {
    return [stage("Channel", alarms, channel.heard, [
      `${(head.channel_bit_rate / 1000).toFixed(0)} kbit/s`,
      `plans go round in ${head.carousel_round_s} s`,
      !channel.heard && "not heard on the tap",
    ])];
  }
  return [stage("Witness", alarms, channel.verdict === "CONFIRMED", [
    channel.heard ? `network ${channel.network}` : "no control channel",
    ...figures("Channel", channel, "channel"),
    ...channel.witnesses.map((one) => `unit ${one.unit}: ${words(one.verdict)}${one.suspended ? ", suspended" : ""}`),
  ])];
}

/**
 * @param {Status} status
 * @param {NonNullable<Status["pair"]>} pair
 */
function pairStage(status, pair) {
  const alarms = status.alarms.filter((alarm) => alarm.name.startsWith("partner"));
  const state = pair.state === "NO_PARTNER_STATE" ? "no partner link" : words(pair.state);
  return stage("Pair", alarms, pair.state === "PARTNER_READY", [pair.name, state, pair.detail]);
}

const MAINTENANCE_ALARMS = ["carousel-silent", "order-failed", "home-carrier", "bundle-lacking", "sentinel-rolled-back"];

/**
 * @param {Status} status
 * @param {NonNullable<Status["maintenance"]>} own
 */
function maintenanceStage(status, own) {
  const { bundle, trial } = own;
  const open = own.orders.filter((order) => !["ORDER_DONE", "ORDER_DROPPED"].includes(order.progress));
  return stage("Orders", status.alarms.filter((alarm) => MAINTENANCE_ALARMS.includes(alarm.name)), own.heard, [
    !own.heard && "the carousel is not heard",
    ...figures("Maintenance", own, "maintenance"),
    trial !== undefined && trial !== "SETTLED" && words(trial),
    ...open.slice(-3).map((order) => `${order.words} (${words(order.progress.slice(6))})`),
    bundle && `bundle ${bundle.version}: ${words(bundle.state.slice(7))}, ${bundle.percent}%`,
  ]);
}

/** @param {Status} status */
function showPath(status) {
  const { clock } = status;
  replace(byId("path"), [
    stage("Feeds", alarmsOf(status, "input"), status.feeds.some((feed) => feed.present), [
      ...status.feeds.flatMap((feed) => [
        `${feed.name}: ${feed.present ? megabits(feed.bit_rate) : "no packets"}`,
        feed.tuner && figures("Tuner", feed.tuner, "input").join(", "),
        ...feed.copies.map((copy, index) => [`copy ${index + 1}: ${words(copy.state)}`, ...figures("Copy", copy, "input")].join(", ")),
      ]),
      ...figures("Status", status, "input"),
    ]),
    stage("Clock", alarmsOf(status, "clock"), clock !== undefined && clock.state === "CLOCK_LOCKED", [
      clock && words(clock.state.slice(6)).replace("gps", "GPS"),
      clock && (clock.detail || (clock.source === "PTP" ? "to PTP" : `${clock.satellites} satellites`)),
      clock && clock.state === "CLOCK_HOLDOVER" && `${countdown(clock.holdover_left_s)} left`,
    ]),
    ...(status.head_end ? headEndStages(status, status.head_end) : siteStages(status)),
    ...channelStages(status),
    ...(status.pair ? [pairStage(status, status.pair)] : []),
    ...(status.maintenance ? [maintenanceStage(status, status.maintenance)] : []),
  ]);
}

/** @param {import("./api.js").Stream} stream */
function streamRow({ name, tests }) {
  const failing = tests.filter((test) => test.state === "FAIL").map((test) => test.name);
  const passing = tests.filter((test) => test.state === "PASS").length;
  const errors = tests.filter((test) => test.errors !== "0").map((test) => `${test.errors} ${test.name} (${test.detail})`);
  return {
    health: failing.length > 0 ? "bad" : (passing > 0 ? "good" : "idle"),
    cells: [name, failing.join(", ") || (passing > 0 ? `${passing} tests pass` : "not tested"), errors.join("; ") || "none"],
  };
}

/** @param {{multiplex?: string, text: string}} message An alarm or an event. */
const textOf = ({ multiplex, text }) => (multiplex ? `${multiplex}: ${text}` : text);

/**
 * @param {Status} site
 * @param {Status} status
 */
function showTables(site, status) {
  fillTable("alarms", ["Since (UTC)", "Severity", "Alarm", "Remedy"], site.alarms.map((alarm) => ({
    health: HEALTH[alarm.severity],
    cells: [when(alarm.raised), words(alarm.severity), textOf(alarm), alarm.remedy],
  })), "No alarms.");
  fillTable("services", ["Id", "Name", "Feed", "Rate", "Dropped"], status.services.map((service) => ({
    health: service.present ? "" : "bad",
    cells: [String(service.id), service.name, service.plp === undefined ? service.feed : `${service.feed}, PLP ${service.plp}`, service.present ? megabits(service.bit_rate) : "missing", service.dropped_packets],
  })), "No services.");
  fillTable("streams", ["Stream", "Now", "Errors so far"], status.streams.map(streamRow), "No streams.");
  fillTable("frames", ["Start (UTC)", "Fingerprint", ""], status.frames.slice(-4).reverse().map((frame) => ({
    cells: [frame.start.slice(11, -1), frame.fingerprint, frame.sent ? (frame.unproven_slots > 0 ? "unproven" : "sent") : "withheld"],
  })), "No frames yet.");
}

/** @param {Status} status */
function showPlanAndFirmware(status) {
  const { handover, pending, update } = status;
  const plan = status.plan_fingerprint ? `${status.plan_fingerprint}: ${status.mode}` : "No plan is running.";
  byId("plan").textContent = status.head_end ? status.mode : plan;
  byId("handover").hidden = !handover;
  if (handover) {
    byId("handover").textContent =
      `Plan ${handover.plan_fingerprint} takes over within ${handover.seconds_left} s. It is waiting for ${handover.waiting_for}.`;
  }
  byId("pending").hidden = !pending;
  if (pending) {
    byId("countdown").textContent =
      `Plan ${pending.plan_fingerprint} takes over in ${countdown(pending.seconds_left)}, at ${when(pending.activation)} UTC.`;
  }
  const about = update ? [
    ` in slot ${update.booted_slot}. Update: ${words(update.phase)}`,
    update.detail && `, ${update.detail}`,
    update.reboot_hold ? `; the reboot waits: ${update.reboot_hold}` : update.reboot_at && `; reboot at ${when(update.reboot_at)} UTC`,
  ].join("") : ". Updates need the appliance image";
  byId("firmware").textContent = `Version ${status.firmware}${about}.`;
  byId("update").hidden = !update;
  byId("progress").hidden = !update || !["DOWNLOADING", "INSTALLING"].includes(update.phase);
  byId("progress").setAttribute("value", String(update ? update.percent : 0));
}

/**
 * @param {string} state
 * @param {string} health
 * @param {string} reason
 */
export function showState(state, health, reason) {
  byId("state").textContent = state;
  byId("state").className = `badge ${health}`;
  byId("reason").textContent = reason;
}

/**
 * @param {Status} site With all its multiplexes.
 * @param {Status} status Of the multiplex that is shown. At a site with one, it is the same.
 */
export function showStatus(site, status) {
  document.title = `${site.site}: ${words(site.state)}`;
  byId("site-name").textContent = site.site;
  const notes = [site.reason, site.substitution && `substitution "${site.substitution}" is on`, site.switches.local && "local mode: changes from here are refused"];
  showState(words(site.state), STATE_COLOURS[site.state], notes.filter(Boolean).join("; "));
  byId("mute").textContent = (status.switches.muted ? "Unmute" : "Mute") + (site === status ? "" : ` ${status.multiplex}`);
  byId("site").classList.toggle("head-end", status.head_end !== undefined);
  byId("load").hidden = status.head_end !== undefined && !status.head_end.is_inline;
  showPath(status);
  showTables(site, status);
  showPlanAndFirmware(status);
}

/** @param {import("./api.js").LogEvent[]} events */
export function showEvents(events) {
  fillTable("events", ["Time (UTC)", "Severity", "Event"], events.reverse().map((event) => ({
    health: HEALTH[event.severity],
    cells: [when(event.time), words(event.severity), textOf(event) + (event.source && ` (${event.source})`)],
  })), "No events.");
}

/**
 * @param {string} id
 * @param {string} diff
 */
export function showDiff(id, diff) {
  /** @type {Record<string, string>} */
  const marks = { "+": "good", "-": "bad", "@": "idle" };
  byId(id).replaceChildren(...diff.split("\n").map((line) => element("span", marks[line[0]] || "", `${line}\n`)));
}
