// A head-end's networks, and its orders to their sites.
import { change, report } from "../actions.js";
import { endSubstitution, gather } from "../banners.js";
import { box, mayChange, networks, read, remote } from "../box.js";
import { h } from "../dom.js";
import { button, card, controls, input, labelled, note, select, table, wideCard } from "../widgets.js";
import { countdown, some } from "../words.js";

const wish = { network: "", substitution: "", minutes: "", site: "" };
/** @type {string[] | undefined} */
let knownSites;

const take = (/** @type {keyof typeof wish} */ name) => (/** @type {string} */ value) => {
  wish[name] = value;
  box.draw();
};
const chosen = () => networks().filter(({ name }) => [name, ""].includes(wish.network));
const where = () => (wish.network || networks().length === 1 ? `network ${chosen()[0].name}` : "every network");

/**
 * @param {object} action
 * @param {[string, string]} [question]
 */
function order(action, question) {
  const { network } = wish;
  return change("orders", question, ({ confirmed, force }) => ({ order: { network, confirmed, force: force || undefined, ...action } }), { canForce: true });
}

/** @param {Network} network */
function rowOf(network) {
  const { pending, substitution } = network;
  const isAlert = network.substitutions.some(({ name, alert }) => alert && name === substitution);
  return {
    key: network.name,
    colour: isAlert ? "bad" : substitution ? "warning" : "idle",
    cells: [
      network.name,
      substitution ? `${isAlert ? "ALERT" : "substitution"} ${substitution}` : "its programmes",
      [network.plan_fingerprint || "none", pending && `next ${pending.plan_fingerprint} in ${countdown(pending.seconds_left)}`,
        !network.announced && "on its first round"].filter(Boolean).join("; "),
      [network.witness, ...network.suspended_units.map((unit) => `unit ${unit} suspended`),
        ...network.sentinels.map((one) => `${one.address}: ${one.state}`)].join("; "),
      network.muted_sites.join(", "),
    ],
  };
}

function substitutionCard() {
  const all = gather(chosen().flatMap(({ name, substitutions }) => substitutions.map((on) => ({ owner: name, on }))));
  const own = all.find(({ name }) => name === wish.substitution) ?? all[0];
  if (!own) return card("substitutions", "Alerts and substitutions", note("No plan in force has one."));
  const start = () => {
    const minutes = wish.minutes.trim();
    if (!/^([1-9]\d{0,4})?$/.test(minutes)) return report("Give the length as a whole number of minutes, or leave it empty.", "bad");
    const what = `${own.alert ? "the EMERGENCY ALERT " : ""}“${own.name}”`;
    const question = `Start ${what} in ${where()}, ${minutes ? `for ${minutes} min` : "until someone ends it"}? It replaces ${some(own.replaces, 12)}.`;
    return order({ substitute: own.name, seconds: Number(minutes) * 60, ...(own.alert && { confirmed: true }) }, [question, own.alert ? "Start the alert" : "Start it"]);
  };
  return card("substitutions", "Alerts and substitutions",
    controls(labelled("Which", select("substitution", own.name, all.map(({ name, alert }) => [name, name + (alert ? " (alert)" : "")]), take("substitution"))),
      labelled("For, minutes", input("minutes", wish.minutes, take("minutes"), { inputmode: "numeric", size: 11, placeholder: "until ended" }))),
    note(`It replaces ${some(own.replaces, 12)}.`),
    controls(button("substitute", own.alert ? "Start the emergency alert…" : "Start it…", start, own.alert ? "danger" : "primary"),
      chosen().some(({ substitution }) => substitution) && button("end-substitution", "End what is on…", () => endSubstitution(wish.network))));
}

function sitesCard() {
  const site = () => wish.site.trim();
  const doubt = () => (knownSites?.includes(site()) ? "" : " The inventory has no site of that name. If it is mistyped, no site mutes.");
  const unmute = (/** @type {string} */ name) => order({ unmute_site: name }, [`Let site “${name}” go on air again?`, "Unmute the site"]);
  return card("site-orders", "Mute one site", note("The order goes over the satellite. The carrier and all other sites stay on air."),
    controls(labelled("Site", input("ordered-site", wish.site, take("site"), { list: "known-sites" })),
      h("datalist", { id: "known-sites" }, (knownSites ?? []).map((name) => h("option", {}, name))),
      site() && [button("mute-site", "Mute this site…", () => order({ mute_site: site() }, [`Take site “${site()}” of ${where()} off air?${doubt()}`, "Mute the site"])),
        button("unmute-site", "Unmute this site…", () => unmute(site()))]),
    [...new Set(chosen().flatMap((network) => network.muted_sites))].map((name) =>
      controls(h("span.spacer", {}, `${name} is ordered to mute`), button(`unmute-${name}`, "Unmute it…", () => unmute(name)))));
}

function witnessCard() {
  return card("witnesses", "Witnesses", note("A site mutes itself if the witnesses find its frames wrong. Suspend them only if the witnesses themselves are wrong."),
    controls(chosen().some((network) => network.suspended_units.length < 2) && button("suspend", "Suspend the witnesses…", () =>
      order({ suspend_witness: 0 }, [`Tell the sites of ${where()} not to obey the witnesses? A wrong site then stays on air.`, "Suspend them"])),
    chosen().some((network) => network.suspended_units.length > 0) && button("resume", "Resume the witnesses", () => order({ resume_witness: 0 }))));
}

/** @type {View} */
export const control = {
  title: "Control",
  offered: () => networks().length > 0,
  async load() {
    if (!remote()) knownSites = knownSites ?? await read("inventory").then(({ inventory }) => inventory.sites.map(({ name }) => name), () => []);
  },
  draw() {
    if (chosen().length === 0) wish.network = "";
    return [
      mayChange() && [
        networks().length > 1 && h("div.wide", {}, controls(labelled("The orders below are for",
          select("network", wish.network, [["", "Every network"], ...networks().map(({ name }) => [name, name])], take("network"))))),
        substitutionCard(), sitesCard(),
      ],
      wideCard("networks", "Networks", table("network-table", ["Network", "On air", "Plan", "Witness", "Mute ordered"], networks().map(rowOf), "")),
      mayChange() && witnessCard(),
    ];
  },
};
