// The stages that the signal passes through, each with its health and its figures.
import { h } from "../dom.js";
import { figures } from "../figures.js";
import { SEVERITY_COLOURS } from "../widgets.js";
import { countdown, megabits, words } from "../words.js";

/** @type {Record<string, string>} */
const VERDICT = { good: "OK", warning: "Check", bad: "Fault", idle: "–" };

/**
 * @param {string} title
 * @param {Alarm[]} alarms The most severe first.
 * @param {boolean} working
 * @param {(string | false | undefined)[]} facts
 */
function stage(title, alarms, working, facts) {
  const calm = working ? "good" : "idle";
  const health = alarms.length > 0 ? SEVERITY_COLOURS[alarms[0].severity] : calm;
  const lines = facts.flatMap((fact) => (fact ? [h("p", {}, fact)] : []));
  return h(`li.card.${health}`, { key: title }, h("h2", {}, title, h("span", {}, VERDICT[health])), lines);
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
    stage("Output", alarmsOf(status, "output"), sending, [
      !sending && "not sending",
      ...figures("Status", status, "output"),
      ...figures("AirTime", status.air_time ?? {}, "output").map((line) => `radiated ${line}`),
    ]),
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
export function signalPath(status) {
  const { clock } = status;
  return h("ol.wide", { id: "path", "aria-label": "Signal path" }, [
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
