// The box itself: its firmware, its keys, and files for support.
import { change } from "../actions.js";
import { addressOf } from "../api.js";
import { box, isHeadEnd, mayChange, remote } from "../box.js";
import { byId, h } from "../dom.js";
import { button, card, checkbox, controls, input, labelled, note } from "../widgets.js";
import { utcOf, when, words } from "../words.js";

const wish = { bundle: "", rebootAt: "", allowsDowngrade: false };

/**
 * @param {object} action
 * @param {[string, string]} question
 */
function orderUpdate(action, question) {
  const update = { ...action, allow_downgrade: wish.allowsDowngrade, reboot_at: utcOf(wish.rebootAt) || undefined };
  return change("firmware", question, ({ force }) => ({ update: { ...update, force: force || undefined } }), { canForce: true });
}

/** @param {NonNullable<Status["update"]>} update */
function firmwareControls({ phase, reboot_hold: hold }) {
  const at = () => (wish.rebootAt ? `at ${when(wish.rebootAt)} UTC` : "");
  const loss = isHeadEnd() ? "Without a twin, every site is silent meanwhile." : "It is off air meanwhile.";
  if (["DOWNLOADING", "INSTALLING"].includes(phase)) return false;
  return [
    phase !== "ON_TRIAL" && controls(labelled("Bundle", input("bundle", wish.bundle, (value) => { wish.bundle = value.trim(); }, { placeholder: "https://… or a path on the box", size: 34 })),
      checkbox("downgrade", "Allow a downgrade", wish.allowsDowngrade, (on) => { wish.allowsDowngrade = on; })),
    controls(labelled("Reboot at (UTC)", input("reboot-at", wish.rebootAt, (value) => { wish.rebootAt = value; }, { type: "datetime-local" }))),
    controls(
      phase !== "ON_TRIAL" && button("install", "Install…", () =>
        orderUpdate({ install: wish.bundle }, [`Install ${wish.bundle}? The box reboots ${at() || "only when you tell it to"}.`, "Install"]), "primary"),
      button("reboot", "Reboot…", () => orderUpdate({ reboot: {} }, [`Reboot the box ${at() || "now"}? ${loss}`, "Reboot"])),
      hold && button("force-reboot", "Reboot without waiting…", () => change("firmware",
        [`The reboot waits: ${hold}. Reboot now? The site is then off air.`, "Reboot now"], () => ({ update: { reboot: {}, force: true } })), "danger"),
      phase === "INSTALLED" ?
        button("go-back", "Drop the update…", () => orderUpdate({ go_back: {} }, ["Drop the update that is installed?", "Drop it"])) :
        button("go-back", "Go back…", () => orderUpdate({ go_back: {} }, [`Reboot into the firmware of the other slot? ${loss}`, "Go back"]))),
  ];
}

function firmwareCard() {
  const { update, firmware } = box.site;
  const about = update ? [
    ` in slot ${update.booted_slot}. Update: ${words(update.phase)}`,
    update.detail && `, ${update.detail}`,
    update.reboot_hold ? `; the reboot waits: ${update.reboot_hold}` : update.reboot_at && `; reboot at ${when(update.reboot_at)} UTC`,
  ].join("") : ". Updates need the appliance image";
  return card("firmware", "Firmware", h("p", { role: "status" }, `Version ${firmware}${about}.`),
    update && ["DOWNLOADING", "INSTALLING"].includes(update.phase) && h("progress", { id: "progress", max: 100, value: update.percent }),
    update && mayChange() && firmwareControls(update));
}

function keysCard() {
  const add = () => {
    const key = byId("biss-key").value.trim();
    byId("biss-key").value = "";
    return change("", undefined, () => ({ add_biss_key: key }));
  };
  return card("keys", "BISS keys", note("A plan names a key by its check value. The box never shows a key again."),
    box.site.biss_checks.map((check) => controls(h("code.spacer", {}, check),
      mayChange() && button(`remove-${check}`, "Remove…", () => change("", [`Remove the key ${check}?`, "Remove it"], () => ({ remove_biss_key: check }))))),
    mayChange() && controls(labelled("New key, in hex", h("input", { id: "biss-key", type: "password", autocomplete: "off" })), button("add-key", "Store the key", add)));
}

/** @type {View} */
export const system = {
  title: "System",
  offered: () => true,
  draw: () => [
    firmwareCard(),
    keysCard(),
    card("support", "Files", note("The support bundle has the status, the event log, the plans and the settings, and no secrets."),
      controls(h("a.button", { id: "support-bundle", href: addressOf("bundle", { site: remote() }), download: true }, "Download the support bundle"),
        !isHeadEnd() && box.site.feeds.length > 0 && h("a.button", { id: "card", href: addressOf("card", { site: remote() }), download: true }, "Download the site's card"))),
  ],
};
