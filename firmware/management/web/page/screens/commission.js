// The steps from a blank box to the air, each with what the box says of it now.
import { problemOf } from "../actions.js";
import { call } from "../api.js";
import { box, isHeadEnd, isMuted, linkTo, mayChange, parts } from "../box.js";
import { h } from "../dom.js";
import { NOT_COMPARED, setMute } from "../header.js";
import { button, controls, filePicker, input, labelled, note, select, wideCard } from "../widgets.js";
import { megabits, sentence } from "../words.js";
import { signalPath } from "./signal_path.js";
import { alarmsCard } from "./status.js";

const neighbour = { listed: "", address: "", token: "", certificate: "", certificateName: "" };
/** @type {ListedSite[]} */
let listed = [];
/**
 * `of` is the plans and the settings that were compared.
 * @type {{of: string, words: string, agrees: boolean} | undefined}
 */
let comparison;

const configuration = () => `${box.editions.plans} ${box.editions.settings}`;
const ofPart = (/** @type {string | undefined} */ name, /** @type {string} */ text) => (parts().length > 1 ? `Multiplex ${name}: ${text}` : text);

async function compare() {
  const of = configuration();
  comparison = { of, words: "Comparing…", agrees: false };
  box.draw();
  try {
    const body = JSON.stringify(neighbour.listed ? { address: neighbour.listed } : { ...neighbour, address: neighbour.address.trim(), token: neighbour.token.trim() });
    const { verdicts, neighbour: name } = await call("POST", "compare", { body });
    const lines = verdicts.map(({ multiplex, verdict, detail }) =>
      sentence(ofPart(multiplex, `${{ same: "the same as", unknown: "not compared with" }[verdict] ?? "DIFFERENT from"} ${name}; ${detail}`)));
    comparison = { of, words: lines.join("\n"), agrees: verdicts.every(({ verdict }) => verdict === "same") };
  } catch (error) {
    comparison = { of, words: problemOf(error), agrees: false };
  }
  box.draw();
}

function neighbourForm() {
  const take = (/** @type {keyof typeof neighbour} */ name) => (/** @type {string} */ value) => {
    neighbour[name] = value;
    box.draw();
  };
  const others = listed.filter((site) => !site.head_end && site.name !== box.site.site).sort((one, other) => one.name.localeCompare(other.name));
  return controls(
    others.length > 0 && labelled("Neighbour", select("neighbour", neighbour.listed, [["", "Another address"], ...others.map((site) => [site.address, site.name])], take("listed"))),
    !neighbour.listed && [
      labelled("Its address", input("neighbour-address", neighbour.address, take("address"), { placeholder: "https://192.0.2.11:8443" })),
      labelled("A viewer's token for it", input("neighbour-token", neighbour.token, take("token"), { type: "password", autocomplete: "off" })),
      filePicker("neighbour-certificate", neighbour.certificateName || "Its certificate…", async ([file]) => {
        neighbour.certificate = await file.slice(0, 65536).text();
        take("certificateName")(file.name);
      }),
    ],
    button("compare", "Compare", compare));
}

/** @returns {{title: string, isDone: boolean, content: Child}[]} */
function steps() {
  const { feeds, clock } = box.site;
  const [allMuted, onAir] = [parts().every(isMuted), parts().every((part) => ["ON_AIR", "HOLDOVER"].includes(part.state))];
  const own = comparison?.of === configuration() ? comparison : undefined;
  const isWitnessed = parts().every((part) => part.channel?.verdict === "CONFIRMED");
  const agrees = isWitnessed || Boolean(own?.agrees);
  const doubt = agrees ? "" : NOT_COMPARED;
  return [{
    title: "Keep the site silent",
    isDone: allMuted || onAir,
    content: [note("A muted site makes its frames, and radiates nothing. So a mistake cannot jam a neighbour."),
      !allMuted && !onAir && controls(button("keep-silent", "Mute the site…", () => setMute(true, "all"), "primary"))],
  }, {
    title: "Connect the feeds, the outputs and the clock",
    isDone: feeds.length > 0 && feeds.every((feed) => feed.present) && clock?.state !== "CLOCK_LOST",
    content: [note(feeds.map((feed) => `Feed ${feed.name}: ${feed.present ? megabits(feed.bit_rate) : "no packets"}. `), feeds.length === 0 && "No feed is open yet."),
      controls(h("a.button", { id: "open-settings", href: linkTo("settings") }, "Open the settings"))],
  }, {
    title: "Choose the services",
    isDone: parts().every((part) => part.plan_fingerprint),
    content: [note(parts().map((part) => `${sentence(ofPart(part.multiplex, part.plan_fingerprint ? `plan ${part.plan_fingerprint}, ${part.mode}` : "no plan is running"))} `),
      box.status.channel && "This site can also wait for its plan from the head-end."),
    controls(h("a.button", { id: "open-services", href: linkTo("services") }, "Open the services"))],
  }, {
    title: "Compare with a neighbour",
    isDone: agrees,
    content: [note(isWitnessed ? "The head-end's witness confirms this site's frames." : "Every frame must be the same as at a site of this SFN that is on air, and leave at the same time."),
      neighbourForm(), own && h(own.agrees ? "p.lines" : "p.problem", { id: "comparison", role: "status" }, own.words)],
  }, {
    title: "Go on air",
    isDone: onAir,
    content: parts().some(isMuted) && parts().every((part) => part.plan_fingerprint && part.channel?.silence !== "BY_ORDER") ?
      controls(button("go-on-air", "Go on air…", () => setMute(false, "all", doubt), agrees ? "primary" : "")) :
      note(onAir ? "The site is on air." : sentence(box.site.reason)),
  }];
}

/** @type {View} */
export const commission = {
  title: "Commission",
  offered: () => !isHeadEnd() && mayChange(),
  async load() {
    if (box.session.has_network && listed.length === 0) listed = (await call("GET", "network")).sites;
  },
  draw: () => [
    wideCard("steps", "Commission this site", h("ol.steps", {}, steps().map(({ title, isDone, content }, index) =>
      h(isDone ? "li.good" : "li.idle", { id: `step-${index + 1}` }, h("h3", {}, title, isDone && h("span", {}, " ✓ done")), content)))),
    signalPath(box.status),
    alarmsCard(),
  ],
};
