// A head-end's networks, and the choices that its orders take.
import { byId, element, fillTable, inputById, replace } from "./dom.js";
import { countdown } from "./words.js";

/** @typedef {import("./api.js").Network} Network */

/**
 * Keeps the choice that has been made, if it is still offered.
 * @param {string} id
 * @param {string[][]} choices Each a value and its text.
 */
function offer(id, choices) {
  const chosen = inputById(id).value;
  replace(byId(id), choices.map(([value, text]) => Object.assign(element("option", "", text), { value })));
  if (choices.some(([value]) => value === chosen)) inputById(id).value = chosen;
}

/** @param {Network} network */
function rowOf(network) {
  const { pending } = network;
  const plans = [
    network.plan_fingerprint || "none",
    pending && `next ${pending.plan_fingerprint} in ${countdown(pending.seconds_left)}`,
    !network.announced && "on its first round",
  ];
  const witness = [
    network.witness,
    ...network.suspended_units.map((unit) => `unit ${unit} suspended`),
    ...network.sentinels.map((one) => `${one.address}: ${one.state}${one.maintenance ? ` (${one.maintenance})` : ""}`),
  ];
  return {
    health: network.substitution ? "warning" : "idle",
    cells: [network.name, network.substitution || "none", plans.filter(Boolean).join("; "), witness.join("; "), network.muted_sites.join(", ")],
  };
}

/** @param {Network[]} networks */
export function showNetworks(networks) {
  byId("channel").hidden = networks.length === 0;
  fillTable("networks", ["Network", "Substitution", "Plan", "Witness", "Mute ordered"], networks.map(rowOf), "");
  const names = networks.map((one) => [one.name, one.name]);
  offer("network", networks.length > 1 ? [["", "all"], ...names] : names);
  const chosen = networks.filter((one) => [one.name, ""].includes(inputById("network").value));
  const substitutions = chosen.flatMap((one) => one.substitutions);
  offer("substitution", [...new Map(substitutions.map((one) => [one.name, one.name + (one.alert ? " (alert)" : "")]))]);
}
