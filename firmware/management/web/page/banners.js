// What an operator must see on every screen: alerts, scheduled changes, and why the box takes no change.
import { ask, change, perform, problemOf, report } from "./actions.js";
import { call } from "./api.js";
import { box, isHeadEnd, linkTo, mayChange, networks, parts, place, remote } from "./box.js";
import { h } from "./dom.js";
import { button } from "./widgets.js";
import { countdown, some, when } from "./words.js";

/**
 * @typedef {{owner: string, on: Substitution}} OnAir `owner` is a site, a network or a multiplex.
 * @param {OnAir[]} all
 * @returns {{name: string, alert: boolean, owners: string[], replaces: string[]}[]} The alerts first.
 */
export function gather(all) {
  return [...new Set(all.map(({ on }) => on.name))].map((name) => {
    const own = all.filter(({ on }) => on.name === name);
    return {
      name,
      alert: own.some(({ on }) => on.alert),
      owners: own.map(({ owner }) => owner).filter(Boolean),
      replaces: [...new Set(own.flatMap(({ on }) => on.replaces ?? []))],
    };
  }).sort((one, other) => Number(other.alert) - Number(one.alert));
}

/**
 * @param {ReturnType<typeof gather>[0]} substitution
 * @param {Child} [action]
 */
export function substitutionBanner({ name, alert, owners, replaces }, action) {
  return h(alert ? "div.banner.alert" : "div.banner.warning", { key: `on ${name}`, role: alert ? "alert" : "status" },
    h("p", {}, h("strong", {}, `${alert ? "EMERGENCY ALERT" : "Substitution"} “${name}” is on air`),
      owners.length > 0 && ` in ${some(owners)}`, replaces.length > 0 && `. It replaces ${some(replaces, 12)}`, "."),
    action);
}

export function substitutionsOn() {
  return gather([
    ...parts().flatMap((one) => (one.substitution ?
      [{ owner: parts().length > 1 ? one.multiplex ?? "" : "", on: one.substitution_on ?? { name: one.substitution, alert: false } }] : [])),
    ...networks().flatMap((one) => one.substitutions.filter(({ name }) => name === one.substitution).map((on) => ({ owner: one.name, on }))),
  ]);
}

/** @param {string} network With "", all of them. */
export function endSubstitution(network) {
  const ending = substitutionsOn().filter(({ owners }) => !network || owners.includes(network));
  const names = ending.map(({ name, alert }) => `${alert ? "the EMERGENCY ALERT" : "the substitution"} “${name}”`).join(" and ");
  const question = `End ${names} in ${network || "every network"}? Viewers get ${some(ending.flatMap(({ replaces }) => replaces), 12)} back.`;
  return change("orders", [question, "End it"], () => ({ order: { network, substitute: "none" } }));
}

/** @param {boolean} list Whether it is for the list's sites, and not for this box. */
export async function cancelScheduled(list) {
  try {
    const { targets = [], edition } = await call("POST", "change/cancel", { query: { list, dry_run: true } });
    const warning = list || isHeadEnd() ? "" : " If its neighbours keep the change, this site will jam them.";
    if (!(await ask(`Cancel every scheduled plan at ${some(targets.map(({ name }) => name)) || "no box"}?${warning}`, "Cancel the change"))) return;
    await perform(({ force, leave_out }) => call("POST", "change/cancel", { query: { list, force, leave_out }, edition, changes: true }), { canForce: true });
  } catch (error) {
    report(problemOf(error), "bad");
  }
}

/** Whether the plans of this multiplex come over the satellite. */
export const isRunByHeadEnd = (status = box.status) => !status.head_end && Boolean(status.channel?.heard && status.channel.plan_fingerprint);

function scheduledBanners() {
  const all = [...parts().map((one) => ({ name: parts().length > 1 ? one.multiplex : "", pending: one.pending })), ...networks()]
    .flatMap(({ name, pending }) => (pending && pending.phase !== "PLAN_IN_FORCE" ? [{ name: name ?? "", pending }] : []));
  return [...new Set(all.map(({ pending }) => pending.activation))].sort().map((time, index) => {
    const own = all.filter(({ pending }) => pending.activation === time);
    const names = some(own.map(({ name }) => name).filter(Boolean));
    return h("div.banner.scheduled", { key: time },
      h("p", {}, h("strong", {}, `Scheduled change in ${countdown(own[0].pending.seconds_left)}`), `, at ${when(time)} UTC${names && `, for ${names}`}.`),
      index === 0 && mayChange() && !parts().some(isRunByHeadEnd) && button("cancel", "Cancel it…", () => cancelScheduled(false)));
  });
}

/** @type {(key: string, ...content: Child[]) => HTMLElement} */
const notice = (key, ...content) => h("div.banner.warning", { key }, h("p", {}, content));

/** A site is being commissioned until it has first been on air. */
export const isNew = () => !isHeadEnd() && parts().some((one) => !one.air_time && (one.uncommissioned || box.site.switches.muted));

export function banners() {
  const end = (/** @type {string[]} */ owners, /** @type {number} */ index) => mayChange() && isHeadEnd() && (
    substitutionsOn().length === 1 || owners.length === 1 ?
      button(`end-${index}`, "End it…", () => endSubstitution(owners.length === 1 ? owners[0] : "")) :
      h("a.button", { href: linkTo("control") }, "Go to Control"));
  return [
    substitutionsOn().map((one, index) => substitutionBanner(one, end(one.owners, index))),
    scheduledBanners(),
    parts().some((one) => one.channel?.silence === "BY_ORDER") &&
      notice("order", "The head-end has ordered this site to mute. Only the head-end can end that."),
    box.site.switches.local && notice("local", "This box is in local mode, so it takes changes only from its front panel."),
    remote() && notice("remote", "This is another site of the list, so you can only read here. ",
      remote().startsWith("https://") && h("a", { href: remote(), rel: "noreferrer" }, "Open its own console")),
    isNew() && mayChange() && !["commission", ""].includes(place().screen) &&
      notice("new", "This site is being commissioned. ", h("a", { id: "to-steps", href: linkTo("commission") }, "See the next step")),
  ];
}
