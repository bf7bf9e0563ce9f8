// The first screen: what is wrong, and what is on air.
import { box, isHeadEnd, linkTo, mayChange, multiplex, parts, read, remote } from "../box.js";
import { h } from "../dom.js";
import { Plot } from "../plot.js";
import { SEVERITY_COLOURS, STATE_COLOURS, card, note, table, wideCard } from "../widgets.js";
import { countdown, megabits, sentence, textOf, when, words } from "../words.js";
import { loadPicture, pictureOf } from "./pictures.js";
import { signalPath } from "./signal_path.js";

/**
 * The screen that has the button for an alarm's remedy, and the words for the link.
 * @type {Record<string, string[]>}
 */
const REMEDY_SCREENS = {
  "alert-on": ["control", "Open Control"],
  "sites-muted": ["control", "Open Control"],
  "witness-idle": ["control", "Open Control"],
  "bundle-lacking": ["maintenance", "Open Maintenance"],
  "key-lacking": ["system", "Add the key"],
  "not-configured": ["commission", "Commission the site"],
  "handover-stuck": ["services", "Open the plan"],
  "plans-contradict": ["services", "Open the plans"],
  "service-missing": ["services", "Open the plan"],
  "overload": ["services", "Open the plan"],
};

const loadPlot = new Plot("Load, %", 100);
const marginPlot = new Plot("Margin, ms", 500);

/** @param {Alarm} alarm */
function remedyOf(alarm) {
  const [screen, text] = REMEDY_SCREENS[alarm.name] ?? [];
  const exists = isHeadEnd() ? screen !== "commission" : !["control", "maintenance"].includes(screen);
  return [alarm.remedy, screen && exists && mayChange() && [" ", h("a", { href: linkTo(screen, alarm.multiplex ? { multiplex: alarm.multiplex } : {}) }, text)]];
}

export function alarmsCard() {
  return wideCard("alarms", "Alarms", table("alarm-table", ["Alarm", "Severity", "Remedy", "Since (UTC)"], box.site.alarms.map((alarm) => ({
    key: `${alarm.name} ${alarm.subject} ${alarm.multiplex}`,
    colour: SEVERITY_COLOURS[alarm.severity],
    cells: [textOf(alarm), words(alarm.severity), remedyOf(alarm), h("time", {}, when(alarm.raised))],
  })), "No alarms."));
}

function multiplexesCard() {
  return wideCard("multiplexes", "Multiplexes", table("multiplex-table", ["Multiplex", "State", "Mode", "Load", "Margin", "Note"], parts().map((one) => ({
    key: one.multiplex,
    colour: STATE_COLOURS[one.state],
    cells: [
      h("a", { id: `choose-${one.multiplex}`, href: linkTo("status", { multiplex: one.multiplex ?? "" }), "aria-current": one.multiplex === multiplex() && "true" },
        `Multiplex ${one.multiplex}`),
      words(one.state),
      one.mode,
      one.margin_ms !== undefined && `${one.load_percent.toFixed(1)}%`,
      one.margin_ms !== undefined && `${one.margin_ms.toFixed(0)} ms`,
      one.reason,
    ],
  })), ""));
}

/** @param {Service} service */
function serviceTile(service) {
  const source = service.plp === undefined ? service.feed : `${service.feed}, PLP ${service.plp}`;
  return h(service.present ? "li" : "li.bad", { key: service.id }, pictureOf(service),
    h("h3", {}, service.name || `Service ${service.id}`),
    note(`${service.id} · ${source} · `, service.present ? megabits(service.bit_rate) : h("strong", {}, "missing"),
      service.dropped_packets !== "0" && ` · ${service.dropped_packets} dropped`));
}

/** @param {Stream} stream */
function streamRow({ name, tests }) {
  const failing = tests.filter((test) => test.state === "FAIL").map((test) => test.name);
  const passing = tests.filter((test) => test.state === "PASS").length;
  const errors = tests.filter((test) => test.errors !== "0").map((test) => `${test.errors} ${test.name} (${test.detail})`);
  return {
    key: name,
    colour: failing.length > 0 ? "bad" : (passing > 0 ? "good" : "idle"),
    cells: [name, failing.join(", ") || (passing > 0 ? `${passing} tests pass` : "not tested"), errors.join("; ") || "none"],
  };
}

/** @param {Status} own */
function planCard({ plan_fingerprint: fingerprint, mode, handover, frames }) {
  return card("plan", "Plan and latest frames",
    h("p", {}, fingerprint ? [h("code", {}, fingerprint), `: ${mode}`] : "No plan is running."),
    handover && h("p", { id: "handover" },
      sentence(`plan ${handover.plan_fingerprint} takes over within ${countdown(handover.seconds_left)}; it is waiting for ${handover.waiting_for}`)),
    h("pre.plain", { id: "frames" }, frames.slice(-4).reverse().map((frame) =>
      `${frame.start.slice(11, 23)} ${frame.fingerprint} ${frame.sent ? (frame.unproven_slots > 0 ? "unproven" : "sent") : "withheld"}\n`).join("") || "No frames yet."));
}

/** @type {View} */
export const status = {
  title: "Status",
  offered: () => true,
  async load() {
    if (remote()) return;
    const { samples } = await read("history", { multiplex: multiplex() });
    loadPlot.take(samples.map((one) => ({ time: one.time, value: one.load_percent })));
    marginPlot.take(samples.map((one) => ({ time: one.time, value: one.margin_ms })));
    loadPicture();
  },
  draw() {
    const own = box.status;
    const hasLoad = !remote() && (own.head_end?.is_inline ?? true);
    return [
      alarmsCard(),
      multiplex() && [multiplexesCard(), h("h2.wide", { id: "chosen" }, `Multiplex ${multiplex()}`)],
      signalPath(own),
      !isHeadEnd() && wideCard("services", "Services", own.services.length > 0 ? h("ul.tiles", {}, own.services.map(serviceTile)) : note("No services.")),
      hasLoad && (isHeadEnd() ? wideCard : card)("load", ["Load ", h("span.quiet", {}, "% of slots")], loadPlot.view("load-plot")),
      !isHeadEnd() && [
        !remote() && card("margin", ["Margin ", h("span.quiet", {}, "ms before emission")], marginPlot.view("margin-plot")),
        planCard(own),
        card("streams", "TR 101 290", table("stream-table", ["Stream", "Now", "Errors so far"], own.streams.map(streamRow), "No streams.")),
      ],
    ];
  },
};
