// What goes on air: a plan or the lineup, by form or as text.
import { messageOf } from "../api.js";
import { box, isHeadEnd, linkTo, networks, parts, place, read, remote } from "../box.js";
import { h } from "../dom.js";
import { draftOf } from "../files/draft.js";
import { workspace } from "../files/workspace.js";
import { button, controls, labelled, note, select, wideCard } from "../widgets.js";
import { some } from "../words.js";
import { capacityCard } from "./capacity.js";
import { LineupEdits, PlanEdits, starterLineup, starterPlan } from "./plan_edits.js";
import { multiplexCards } from "./multiplex_form.js";
import { serviceList } from "./service_list.js";

const INSPECTED_EVERY_MS = 10000;
let inspection = { of: "", at: 0, feeds: /** @type {InspectedFeed[]} */ ([]), problem: "" };

/** The box's plans that are not those of the lineup. `of` says when that was asked. */
let departures = { of: "", names: /** @type {string[]} */ ([]) };

/** The multiplexes of a site, or the networks of a head-end. */
const owners = () => (isHeadEnd() ? networks().map(({ name }) => name) : parts().map((one) => one.multiplex ?? ""));

function chosenDraft() {
  const file = place().query.get("file");
  const lineup = draftOf("lineup");
  const hasNoPlans = [...parts(), ...networks()].every((one) => !one.plan_fingerprint);
  if (file ? file === "lineup" : lineup.isEdited || (lineup.text && departures.names.length === 0) || (owners().length > 1 && hasNoPlans)) return lineup;
  return draftOf("plan", owners().find((name) => `plan-${name}` === file) ?? box.status.multiplex ?? owners()[0]);
}

async function findDepartures() {
  const { base } = draftOf("lineup");
  const of = `${remote()} ${box.editions.plans} ${base}`;
  if (of !== departures.of) departures = { of, names: base && !remote() ? (await read("lineup/departures")).departures : [] };
}

async function inspect() {
  if (inspection.of === remote() && Date.now() - inspection.at < (inspection.feeds.some((feed) => feed.services.length > 0) ? INSPECTED_EVERY_MS : 0)) return;
  const of = remote();
  try {
    const feeds = (await read("inspect")).inspection?.feeds ?? [];
    // What a head-end takes in has no timing yet. The sites get what its tap has.
    inspection = { of, at: Date.now(), feeds: feeds.filter(({ name }) => !isHeadEnd() || name !== "input"), problem: "" };
  } catch (error) {
    inspection = { of, at: Date.now(), feeds: [], problem: messageOf(error) };
  }
}

/** @param {import("../files/form.js").Form} form */
function formOf(form) {
  const { draft } = form;
  const feeds = inspection.of === remote() ? inspection.feeds : [];
  if (form.document.root.fields.length === 0) {
    const start = () => draft.setText(draft.text + (draft.kind === "plan" ? starterPlan(feeds) : starterLineup(owners(), feeds)));
    return wideCard("starter", `No ${draft.kind} yet`,
      note(draft.kind === "plan" ? "A plan says what one multiplex carries. Every site of an SFN needs the same plan, so open the file if it exists." :
        "A lineup describes all multiplexes together, so that a service can move between them. Its plans replace those that the box has now."),
      feeds.some((feed) => feed.services.length > 0) ? controls(button("start", `Start a ${draft.kind} from the feed`, start, "primary")) :
        note(inspection.problem || "Waiting for a feed…"));
  }
  if (form.document.find("relay")) return wideCard("relay", "A relay", note("This plan passes on a gateway's finished stream. Edit it as text."));
  const edits = draft.kind === "plan" ? PlanEdits : LineupEdits;
  const named = edits.nameFeeds(form.document, feeds);
  return [serviceList(form, edits, named, inspection.problem), capacityCard(draft, named), multiplexCards(form, named)];
}

/** @type {View} */
export const services = {
  title: "Services",
  offered: () => owners().length > 0,
  async load() {
    await draftOf("lineup").follow();
    await findDepartures();
    await chosenDraft().follow();
    box.draw();
    await inspect();
  },
  draw() {
    const draft = chosenDraft();
    const files = [...owners().map((name) => [`plan-${name}`, name ? `Plan of ${name}` : "Plan"]), ["lineup", "Lineup"]];
    const chooser = labelled("File", select("file", draft.kind === "plan" ? `plan-${draft.owner}` : "lineup", files, (file) => {
      location.hash = linkTo("services", { file, ...(file !== "lineup" && parts().length > 1 ? { multiplex: file.slice("plan-".length) } : {}) });
    }));
    const names = some(departures.names.filter(Boolean));
    return departures.of !== "" && [
      draft.kind === "lineup" && departures.names.length > 0 && h("div.banner.warning.wide", { id: "departures" }, h("p", {},
        `This lineup is not what is on air: the plan${names && ` of ${names}`} has been changed in another way. To apply the lineup would undo that.`)),
      workspace(draft, formOf, chooser),
    ];
  },
};
