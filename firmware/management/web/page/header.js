// The top of every screen: the box, its state, the mute and the menu.
import { change, problemOf, report } from "./actions.js";
import { call } from "./api.js";
import { box, isHeadEnd, isMuted, linkTo, mayChange, multiplex, parts, remote } from "./box.js";
import { h } from "./dom.js";
import { STATE_COLOURS, button } from "./widgets.js";
import { words } from "./words.js";

export const NOT_COMPARED = "This site has NOT been found equal to a neighbour. If it differs, it will jam them. ";

/**
 * @param {boolean} muted
 * @param {string} name A multiplex, "all", or "" at a box with one.
 * @param {string} [doubt] Goes before the question.
 */
export function setMute(muted, name, doubt = "") {
  const what = name && name !== "all" ? `multiplex ${name}` : "the site";
  /** @type {[string, string][]} */
  const questions = isHeadEnd() ? [
    ["Start the carrier again?", "Start the carrier"],
    ["Stop the whole satellite carrier? Unless a twin sends it, EVERY SITE goes silent. To mute one site, use the screen Control.", "Stop the carrier"],
  ] : [[`${doubt}Let ${what} go on air?`, "Go on air"], [`Take ${what} off air?`, "Mute"]];
  const done = isHeadEnd() ? `the carrier is ${muted ? "stopped" : "started"}` : `${what} is ${muted ? "" : "no longer "}muted from here`;
  return change("mute", questions[Number(muted)], () => ({ set_mute: muted, multiplex: name || undefined }), { done });
}

function muteButton() {
  const { muted } = box.status.switches;
  // Nothing that is done here can put the site on air against an order.
  if (!mayChange() || (muted && box.status.channel?.silence === "BY_ORDER")) return false;
  const text = isHeadEnd() ? `${muted ? "Start" : "Stop"} the carrier…` : `${muted ? "Unmute" : "Mute"} ${multiplex()}`.trim() + "…";
  // Whoever has compared a new site lets it go on air from the screen Commission.
  const doubt = box.status.air_time ? "" : NOT_COMPARED;
  return [
    button("mute", text, () => setMute(!muted, multiplex(), doubt), isHeadEnd() && !muted ? "grave" : ""),
    parts().length > 1 && !parts().every(isMuted) && button("mute-all", "Mute all…", () => setMute(true, "all")),
  ];
}

async function logOut() {
  try {
    await call("POST", "/logout");
    dispatchEvent(new Event("user-leaves"));
    location.reload();
  } catch (error) {
    report(problemOf(error), "bad");
  }
}

/**
 * @param {Record<string, View>} screens
 * @param {string} open
 * @param {boolean} hasStatus
 */
export function header(screens, open, hasStatus) {
  const [colour, state] = box.trouble || !hasStatus ? ["bad", "unknown"] : [STATE_COLOURS[box.site.state], words(box.site.state)];
  const links = Object.entries(screens).filter(([, screen]) => (hasStatus || screen.withoutStatus) && screen.offered()).map(([name, screen]) =>
    h("a", { id: `to-${name}`, href: linkTo(name, screen.withoutStatus ? { site: "", multiplex: "" } : {}), "aria-current": name === open && "page" }, screen.title));
  return h("header", {},
    h("div.controls", {},
      h("h1", { id: "site-name" }, hasStatus ? box.site.site : remote() || "sfnsync"),
      (hasStatus || box.trouble) && h(`strong.badge.${colour}`, { id: "state", role: "status" }, state),
      h("span.spacer", { id: "reason" }, box.trouble || (hasStatus && box.site.reason)),
      hasStatus && !box.trouble && muteButton()),
    h("nav", { "aria-label": "Screens" }, links,
      h("span.quiet", { id: "user" }, `${box.session.name} (${box.session.may_write ? "operator" : "viewer"})`),
      button("logout", "Log out", logOut)));
}

/** @param {string} screen */
export function multiplexChooser(screen) {
  return parts().length > 1 && h("nav.tabs.wide", { id: "chooser", "aria-label": "Multiplex" }, parts().map(({ multiplex: name = "" }) =>
    h("a", { id: `choose-${name}`, href: linkTo(screen, { multiplex: name }), "aria-current": name === multiplex() && "true" }, `Multiplex ${name}`)));
}
