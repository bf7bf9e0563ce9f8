// At a head-end: the inventory of sites, the owner's maintenance orders, and the waves of a firmware update.
import { base64Of, change, checkSize, perform, report, request } from "../actions.js";
import { box, isHeadEnd, mayChange, networks, read, remote } from "../box.js";
import { h } from "../dom.js";
import { button, controls, filePicker, input, labelled, note, table, wideCard } from "../widgets.js";
import { counted, duration, some, when, words } from "../words.js";

/** In base64 it still fits one request. */
const PIECE_SIZE = 512 * 1024;
const RENEWED_AFTER_MS = 10000;
const MOST_SITES_SHOWN = 300;
/** @type {Record<string, string>} */
const ORDER_COLOURS = { ORDER_GONE_ROUND: "good", ORDER_GOING_ROUND: "warning" };

let inventory = { of: "", at: 0, sites: /** @type {SiteCard[]} */ ([]) };
let wanted = "";

/** @param {File[]} files */
function addCards(files) {
  return perform(async () => {
    let answer = /** @type {Answer} */ ({});
    for (const file of files) {
      checkSize(file);
      answer = await request({ add_card: { name: file.name, content: await base64Of(file) } });
      inventory.at = 0;
    }
    return files.length > 1 ? { ...answer, message: `added ${files.length} cards` } : answer;
  });
}

/** @param {File} file */
function carry(file) {
  return perform(async ({ confirmed, force }) => {
    checkSize(file);
    const answer = await request({ carry: { order: await base64Of(file), confirmed, force } });
    return answer.wanted_bundle ? { ...answer, warnings: [...answer.warnings ?? [], "the head-end lacks this order's firmware bundle, so upload that next"] } : answer;
  }, { canForce: true });
}

/** @param {File} file */
function uploadBundle(file) {
  return perform(async () => {
    for (let offset = 0; offset < file.size; offset += PIECE_SIZE) {
      report(`Uploading ${file.name}: ${Math.floor(100 * offset / file.size)}%. Keep this page open.`, "idle");
      const answer = await request({ put_bundle: { offset, content: await base64Of(file.slice(offset, offset + PIECE_SIZE)) } });
      if (answer.message) return answer;
    }
    throw new Error(`the file ${file.name} is shorter than the bundle that the owner has signed`);
  });
}

/** @param {Maintenance} own */
function ordersCard({ orders, heard }) {
  return wideCard("orders", "Maintenance orders",
    note("The owner signs each order on a computer that is not on any network. The head-end carries it to the sites.", !heard && " The carousel is not heard on the tap."),
    mayChange() && controls(filePicker("order-file", "Carry a signed order…", ([file]) => carry(file))),
    table("order-table", ["Order", "State", "For", "Time (UTC)", "Expires (UTC)"], [...orders].reverse().map((order) => ({
      key: String(order.serial),
      colour: ORDER_COLOURS[order.progress] ?? "idle",
      cells: [`${order.serial}: ${order.words}`, words(order.progress.slice("ORDER_".length)), order.detail.replace(/^for /, ""),
        order.at ? h("time", {}, when(order.at)) : "at once", order.expiry && h("time", {}, when(order.expiry))],
    })), "It carries no order."));
}

/** @param {Maintenance} own */
function wavesCard({ orders, bundle }) {
  const waves = orders.flatMap(({ wave, ...order }) => (wave && order.progress !== "ORDER_DROPPED" ? [{
    ...order,
    version: wave.version,
    sites: inventory.sites.filter(({ name, groups }) => wave.sites.includes(name) || groups.some((group) => wave.groups.includes(group))).map(({ name }) => name),
  }] : [])).sort((one, other) => (one.at ?? "").localeCompare(other.at ?? ""));
  const left = inventory.sites.filter(({ name, firmware }) => firmware !== bundle?.version && waves.every(({ sites }) => !sites.includes(name))).map(({ name }) => name);
  const sentinels = new Map(networks().flatMap((network) => network.sentinels).map((one) => [one.address, one]));
  return wideCard("waves", "Firmware waves",
    h("p", { id: "bundle-state" }, bundle ? [`Bundle ${bundle.version}: ${words(bundle.state.slice("BUNDLE_".length))}, ${bundle.percent}%.`,
      bundle.detail && ` ${bundle.detail}.`, bundle.takes_s !== undefined && ` A site needs ${duration(bundle.takes_s)} to collect it.`] : "No order announces firmware."),
    bundle && bundle.state !== "BUNDLE_COMPLETE" && mayChange() && controls(filePicker("bundle-file", "Upload the bundle…", ([file]) => uploadBundle(file))),
    table("wave-table", ["Wave", "Installs", "Time (UTC)", "Sites"], waves.map((wave, index) => ({
      key: String(wave.serial),
      colour: ORDER_COLOURS[wave.progress],
      cells: [`Wave ${index + 1}, order ${wave.serial}`, wave.version, wave.at ? h("time", {}, when(wave.at)) : "at once", `${counted(wave.sites.length, "site")}: ${some(wave.sites, 12)}`],
    })), "No wave is ordered."),
    bundle && left.length > 0 && h("p", { id: "in-no-wave" }, `In no wave yet: ${some(left, 12)}.`),
    [...sentinels.values()].map((one) => note(`Sentinel ${one.address}: ${one.state}${one.maintenance ? `; ${one.maintenance}` : ""}.`)));
}

function inventoryCard() {
  const rows = inventory.sites.map((site) => ({ site, texts: [site.name, site.firmware, site.networks.join(", "), site.groups.join(", "), site.pair] }))
    .filter(({ texts }) => texts.join(" ").toLowerCase().includes(wanted.trim().toLowerCase()));
  const remove = async (/** @type {string} */ name) => {
    await change("", [`Remove the card of “${name}”? The site itself does not change.`, "Remove the card"], () => ({ remove_card: name }));
    inventory.at = 0;
  };
  return wideCard("inventory", `Inventory: ${counted(inventory.sites.length, "site")}`,
    controls(labelled("Filter", input("inventory-filter", wanted, (value) => { wanted = value; box.draw(); }, { type: "search" })),
      mayChange() && filePicker("card-files", "Add site cards…", addCards, true)),
    table("inventory-table", ["Site", "Firmware", "Networks", "Groups", "Pair", ""], rows.slice(0, MOST_SITES_SHOWN).map(({ site, texts }) => ({
      key: site.name,
      cells: [[texts[0], !site.public_key && h("span.quiet", {}, " takes no orders")], ...texts.slice(1),
        mayChange() && button(`remove-${site.name}`, "Remove…", () => remove(site.name))],
    })), "No card matches. Each site's console has its card, on the screen System."),
    rows.length > MOST_SITES_SHOWN && note(`These are ${MOST_SITES_SHOWN} of ${rows.length}. Use the filter to find the others.`));
}

/** @type {View} */
export const maintenance = {
  title: "Maintenance",
  offered: () => isHeadEnd() && networks().length > 0,
  async load() {
    if (inventory.of !== remote() || Date.now() - inventory.at > RENEWED_AFTER_MS)
      inventory = { of: remote(), sites: (await read("inventory")).inventory.sites, at: Date.now() };
  },
  draw() {
    const own = box.site.maintenance;
    return [
      own ? [ordersCard(own), wavesCard(own)] : wideCard("orders", "Maintenance orders", note("The settings have no owner key, so this head-end carries no orders.")),
      inventory.of === remote() && inventoryCard(),
    ];
  },
};
