// The box's cabling and clock, by form or as text.
import { box, isHeadEnd, parts } from "../box.js";
import { h } from "../dom.js";
import { draftOf } from "../files/draft.js";
import { workspace } from "../files/workspace.js";
import { STATE_COLOURS, button, card, controls, labelled, note, select, wideCard } from "../widgets.js";
import { megabits, words } from "../words.js";

/** @typedef {import("../files/form.js").Form} Form */

const CLOCK_SOURCES = { "": "GPS", PTP: "PTP", SYSTEM: "The system clock, for a lab", FEED: "The feed alone" };
const INPUT_KINDS = [["path", "An IP address"], ["card", "A tuner card"], ["satip", "A SAT>IP server"], ["device", "An ASI device"], ["file", "A file"]];
const POLARISATIONS = { HORIZONTAL: "Horizontal", VERTICAL: "Vertical", LEFT: "Left", RIGHT: "Right" };
const SATELLITE_SYSTEMS = { DVB_S: "DVB-S", DVB_S2_QPSK: "DVB-S2 QPSK", DVB_S2_8PSK: "DVB-S2 8PSK", DVB_S2_16APSK: "DVB-S2 16APSK", DVB_S2_32APSK: "DVB-S2 32APSK" };

/**
 * What the box has now, beside the fields that decide it.
 * @type {(colour: string, text: string) => HTMLElement}
 */
const live = (colour, text) => h(`p.live.${colour}`, {}, "Now: ", h("strong", {}, text));

/**
 * @param {Form} form
 * @param {string} owner The path of an input or an output.
 * @param {string} example
 */
function addresses(form, owner, example) {
  const hasPorts = form.document.all("port").length > 0;
  const paths = form.document.all(`${owner}.path`);
  return [
    (paths.length > 0 ? paths : [`${owner}.path.0`]).map((path, index) => controls(
      form.text(index === 0 ? "Address" : "Address on the second path", `${path}.url`, example),
      hasPorts && form.text("Port", `${path}.port`, "the first"),
      index > 0 && form.remover("Remove this path", path))),
    paths.length === 1 && controls(form.adder("Add a second path", `${owner}.path`, "{}")),
  ];
}

/**
 * @param {Form} form
 * @param {string} path
 */
function inputFields(form, path) {
  const [kind] = INPUT_KINDS.find(([name]) => form.document.find(`${path}.${name}`)) ?? INPUT_KINDS[0];
  const changeKind = (/** @type {string} */ next) => form.draft.edit((document) => {
    while (document.find(`${path}.${kind}`)) document.remove(`${path}.${kind}`);
    document.set(`${path}.${next}`, ["device", "file"].includes(next) ? '""' : "{}");
  });
  const tuning = `${path}.${kind}`;
  const spares = form.document.all(`${path}.spare`).length;
  return [
    controls(labelled("It comes from", select(`${path}-kind`, kind, INPUT_KINDS, changeKind)),
      ["device", "file"].includes(kind) && form.text("Path", tuning, "/dev/asirx0"),
      kind === "card" && form.number("Adapter", `${tuning}.adapter`, "0"),
      kind === "satip" && form.text("Server", `${tuning}.server`, "192.0.2.20"),
      kind === "path" && form.flag("It has FEC (SMPTE 2022-1)", `${path}.fec`)),
    kind === "path" && addresses(form, path, "rtp://239.1.1.1:5000"),
    ["card", "satip"].includes(kind) && controls(
      form.number("Frequency, kHz", `${tuning}.frequency_khz`, "11494000"), form.choice("Polarisation", `${tuning}.polarisation`, POLARISATIONS),
      form.number("Symbol rate, ksym/s", `${tuning}.symbol_rate_ksym`, "22000"), form.choice("System", `${tuning}.system`, SATELLITE_SYSTEMS)),
    spares > 0 && note(`It also has ${spares} spare input${spares === 1 ? "" : "s"}, which the tab Text shows.`),
  ];
}

/** @param {string} name */
function liveFeed(name) {
  const feed = box.site.feeds.find((one) => one.name === name);
  if (!feed) return live("idle", "not open");
  const tuner = feed.tuner ? `, tuner ${feed.tuner.locked ? "locked" : "not locked"}, quality ${feed.tuner.quality_percent}%` : "";
  return feed.present ? live("good", `${megabits(feed.bit_rate)}, ${feed.lost_datagrams} datagrams lost${tuner}`) : live("bad", `no packets${tuner}`);
}

/**
 * @param {Form} form
 * @param {string} owner "" for a site with one multiplex, or the path of a multiplex and a dot.
 */
function outputFields(form, owner) {
  const name = form.document.value(`${owner}name`);
  const own = box.editions.settings && draftOf("settings").base ? parts().find((one) => !owner || one.multiplex === name) : undefined;
  return [
    form.document.find(`${owner}output.device`) ? controls(form.text("ASI device", `${owner}output.device`)) : addresses(form, `${owner}output`, "rtp://192.0.2.50:6000"),
    controls(form.number("Latency, ms", `${owner}latency_ms`, "500"), form.number("Modulator's delay, ms", `${owner}modulator_delay_ms`, "none")),
    h("details", {}, h("summary", {}, "Control channel"),
      controls(form.text("Network", `${owner}channel.network`, "none"), form.text("The head-end's key", `${owner}channel.key`),
        form.document.find(`${owner}channel`) && form.remover("No control channel", `${owner}channel`))),
    own ? live(STATE_COLOURS[own.state], [words(own.state), own.reason, own.margin_ms !== undefined && `margin ${own.margin_ms.toFixed(0)} ms`].filter(Boolean).join(", ")) :
      live("idle", "not open"),
  ];
}

/** @param {Form} form The one output of a site becomes its first multiplex. */
function addMultiplex(form) {
  form.draft.edit((document) => {
    if (document.all("multiplex").length === 0) {
      const channel = document.find("channel") ? ` channel ${document.source("channel")}` : "";
      document.append("", "multiplex", `{ name: "a" output ${document.source("output") || "{}"}${channel} }`);
      document.remove("output");
      document.remove("channel");
    }
    const taken = document.all("multiplex").map((path) => document.value(`${path}.name`));
    document.append("", "multiplex", `{ name: "${[..."abcdefghi"].find((name) => !taken.includes(name))}" }`);
  });
}

/** @param {Form} form */
function boxCards(form) {
  const { clock } = box.site;
  const source = form.document.value("clock.source");
  return [
    card("box", isHeadEnd() ? "Head-end" : "Site", controls(form.text("Name", "name", "hilltop")),
      !isHeadEnd() && h("details", {}, h("summary", {}, "Two boxes at this site"),
        controls(form.text("Name of the pair", "pair.name"), form.text("The other box", "pair.partner", "https://192.0.2.11:8443"),
          form.document.find("pair") && form.remover("No pair", "pair")))),
    card("clock", "Clock",
      controls(form.choice("Source", "clock.source", source === "GPS" ? { ...CLOCK_SOURCES, GPS: "GPS" } : CLOCK_SOURCES),
        ["", "GPS", "PTP"].includes(source) && form.number("Longest holdover, s", "clock.holdover_limit_s", "default")),
      clock ? live({ CLOCK_LOCKED: "good", CLOCK_LOST: "bad" }[clock.state] ?? "warning",
        [words(clock.state.slice(6)).replace("gps", "GPS"), clock.detail].filter(Boolean).join(": ")) : live("idle", "not started")),
  ];
}

/** @param {Form} form */
function portsCard(form) {
  return wideCard("ports", "Network ports", note("Without any, the box uses the kernel's network. Name ports here to use DPDK, or two networks."),
    form.document.all("port").map((path) => controls(form.text("Name", `${path}.name`), form.text("DPDK device", `${path}.dpdk_device`, "none"),
      form.text("Address", `${path}.address`, "192.0.2.10/24"), form.remover("Remove", path))),
    controls(form.adder("Add a port", "port", "{}")));
}

/** @param {Form} form */
function siteForm(form) {
  const { document } = form;
  const [feeds, multiplexes] = [document.all("feed"), document.all("multiplex")];
  return [
    boxCards(form),
    card("feeds", "Feeds",
      (feeds.length > 0 ? feeds : ["feed.0"]).map((path) => h("div.entry", { key: path },
        controls(form.text("Name, as in the plan", `${path}.name`, "east"), feeds.length > 1 && form.remover("Remove this feed", path)),
        inputFields(form, path), liveFeed(document.value(`${path}.name`)))),
      feeds.length > 0 && controls(form.adder("Add a feed", "feed", "{}"))),
    card("outputs", "Outputs to the modulators",
      multiplexes.length === 0 && h("div.entry", {}, outputFields(form, "")),
      multiplexes.map((path) => h("div.entry", { key: path },
        controls(form.text("Multiplex", `${path}.name`), multiplexes.length > 1 && form.remover("Remove this multiplex", path)), outputFields(form, `${path}.`))),
      controls(button("add-multiplex", "Add a multiplex", () => addMultiplex(form)))),
    portsCard(form),
  ];
}

/** @param {Form} form */
function headEndForm(form) {
  /** @type {(name: string, without: string) => Child} */
  const optionalInput = (name, without) => (form.document.find(name) ?
    [inputFields(form, name), liveFeed(name), controls(form.remover(`No ${name}`, name))] :
    [note(without), controls(form.adder(`Add the ${name}`, name, "{}"))]);
  return [
    boxCards(form),
    card("input-card", "Input", optionalInput("input", "With no input, the head-end stands beside a multiplexer, and sends only its own packets.")),
    card("output-card", "Output", addresses(form, "output", "rtp://192.0.2.50:6000"),
      form.document.find("input") && controls(form.number("Carrier, bit/s", "carrier_bit_rate")),
      live(STATE_COLOURS[box.site.state], [words(box.site.state), box.site.reason].filter(Boolean).join(", "))),
    card("tap-card", "Tap (off-satellite monitor feed)", optionalInput("tap", "The control channel needs a tap.")),
    card("channel-card", "Control channel", controls(form.text("Key file on the box", "channel.key_file", "none")),
      form.document.all("channel.network").map((path) => controls(form.text("Network", `${path}.name`),
        form.text("Oldest firmware", `${path}.oldest_firmware`, box.site.firmware), form.remover("Remove", path))),
      controls(form.adder("Add a network", "channel.network", `{ oldest_firmware: "${box.site.firmware}" }`))),
    portsCard(form),
  ];
}

/** @type {View} */
export const settings = {
  title: "Settings",
  offered: () => true,
  load: () => draftOf("settings").follow(),
  draw: () => workspace(draftOf("settings"), isHeadEnd() ? headEndForm : siteForm),
};
