// The ids, the frequency, the mode and the PLPs of each multiplex in a plan or a lineup.
import { ask } from "../actions.js";
import { isHeadEnd } from "../box.js";
import { h } from "../dom.js";
import { TextDocument, quoted } from "../files/text_format.js";
import { button, card, controls, note, table, wideCard } from "../widgets.js";
import { loadOf } from "./capacity.js";
import { modeChooser } from "./mode_chooser.js";
import { LineupEdits, PlanEdits, named } from "./plan_edits.js";

/** @typedef {import("../files/form.js").Form} Form */

const MODULATIONS = { QPSK: "QPSK", QAM16: "16-QAM", QAM64: "64-QAM", QAM256: "256-QAM" };
const CODE_RATES = Object.fromEntries(["1_2", "3_5", "2_3", "3_4", "4_5", "5_6"].map((rate) => [`RATE_${rate}`, rate.replace("_", "/")]));
/** The fields that a choice of mode decides. All others stay. */
const MODE_FIELDS = {
  dvbt: ["mode", "mips"],
  dvbt2: ["bandwidth_khz", "fft", "extended_carriers", "guard_interval", "pilot_pattern", "data_symbols", "l1_modulation",
    "plp.modulation", "plp.rotation", "plp.code_rate", "plp.blocks", "plp.fec_frame", "plp.time_interleaving_length"],
};

/**
 * The services whose multiplex has this mode.
 * @param {TextDocument} document
 * @param {string} mode "" in a plan. In a lineup it is the path of the mode, and a dot.
 */
function servicesOf(document, mode) {
  const hasMode = (/** @type {string} */ path) =>
    document.value(`${named(document, "multiplex", document.value(`${path}.multiplex`))}.mode`) === document.value(`${mode}name`);
  return (mode ? LineupEdits : PlanEdits).entries(document).map(({ path }) => path).filter((path) => !mode || hasMode(path));
}

/**
 * @param {Form} form
 * @param {string} mode
 * @param {string} block As `sfntool modes --best` prints it.
 */
async function useMode(form, mode, block) {
  const chosen = new TextDocument(block);
  const [system, other] = /** @type {("dvbt" | "dvbt2")[]} */ (chosen.find("dvbt") ? ["dvbt", "dvbt2"] : ["dvbt2", "dvbt"]);
  if (form.document.all(`${mode}dvbt2.plp`).length > 1 && !(await ask("This mode has one PLP. Put all services into it?", "Use one PLP"))) return;
  // In a lineup, each multiplex gets a T2 system id of its own.
  if (mode) chosen.splice(0, block.length, block.replace(/^ *t2_system_id.*\n/m, ""));
  form.draft.edit((document) => {
    while (document.find(`${mode}dvbt2.plp.1`)) document.remove(`${mode}dvbt2.plp.1`);
    for (const path of servicesOf(document, mode)) document.remove(`${path}.plp`);
    if (document.find(mode + system)) {
      for (const field of MODE_FIELDS[system]) document.set(`${mode}${system}.${field}`, chosen.source(`${system}.${field}`));
    } else {
      document.remove(mode + other);
      document.set(mode + system, chosen.source(system));
    }
  });
}

/**
 * The new PLP gets half of the last one's blocks.
 * @param {Form} form
 * @param {string} mode
 */
function addPlp(form, mode) {
  form.draft.edit((document) => {
    const plps = document.all(`${mode}dvbt2.plp`);
    const ids = plps.map((path) => document.number(`${path}.id`) || 0);
    const last = plps[plps.length - 1];
    const half = Math.floor(document.number(`${last}.blocks`) / 2) || 1;
    for (const path of servicesOf(document, mode)) document.set(`${path}.plp`, document.value(`${path}.plp`) || String(ids[0]));
    const coding = ["modulation", "rotation", "code_rate"].map((field) => document.find(`${last}.${field}`) ? `${field}: ${document.value(`${last}.${field}`)} ` : "");
    document.set(`${last}.blocks`, String(document.number(`${last}.blocks`) - half || 1));
    document.append(`${mode}dvbt2`, "plp", `{ id: ${Math.max(...ids) + 1} ${coding.join("")}blocks: ${half} }`);
  });
}

/**
 * The first of the other PLPs gets its services, and the cells that it had.
 * @param {Form} form
 * @param {string} mode
 * @param {string} plp Its path.
 */
function removePlp(form, mode, plp) {
  form.draft.edit((document) => {
    const heir = document.all(`${mode}dvbt2.plp`).find((path) => path !== plp);
    const idOf = (/** @type {string | undefined} */ path) => document.number(`${path}.id`) || 0;
    for (const path of servicesOf(document, mode)) {
      if (document.number(`${path}.plp`) === idOf(plp)) document.set(`${path}.plp`, String(idOf(heir)));
    }
    // EN 302 755, 6.2: a FEC block has 64,800 or 16,200 bits, and each cell carries 2, 4, 6 or 8 of them.
    const cellsOf = (/** @type {string | undefined} */ path) =>
      (document.value(`${path}.fec_frame`) === "FEC_SHORT" ? 16200 : 64800) / (2 + 2 * Object.keys(MODULATIONS).indexOf(document.value(`${path}.modulation`)));
    const blocks = document.number(`${heir}.blocks`) + Math.floor(document.number(`${plp}.blocks`) * cellsOf(plp) / cellsOf(heir));
    if (Number.isFinite(blocks)) document.set(`${heir}.blocks`, String(blocks));
    document.remove(plp);
  });
}

/**
 * @param {Form} form
 * @param {string} mode
 * @param {string} multiplex Its name in a lineup.
 * @param {InspectedFeed[]} feeds
 */
function modeFields(form, mode, multiplex, feeds) {
  const plan = form.draft.checked.plans.find((one) => one.multiplex === multiplex);
  const plps = form.document.all(`${mode}dvbt2.plp`);
  const load = plan?.streams.reduce((sum, stream) => sum + loadOf(stream, feeds).mean, 0) ?? 0;
  return [
    plan && h("p", {}, plan.mode),
    plps.map((path) => controls(h("strong", {}, `PLP ${form.document.number(`${path}.id`) || 0}`),
      form.choice("Modulation", `${path}.modulation`, MODULATIONS), form.choice("Code rate", `${path}.code_rate`, CODE_RATES),
      form.number("Blocks", `${path}.blocks`), plps.length > 1 && button(`remove-${path}`, "Remove", () => removePlp(form, mode, path)))),
    plps.length > 0 && plps.length < 8 && controls(button(`add-plp-${multiplex}`, "Add a PLP", () => addPlp(form, mode))),
    modeChooser(multiplex, load, (block) => useMode(form, mode, block)),
  ];
}

/**
 * @param {Form} form
 * @param {string} multiplex The path of the multiplex that gets the copy.
 * @param {string} mode The path of its present mode.
 */
function copyMode(form, multiplex, mode) {
  form.draft.edit((document) => {
    let name = document.value(`${multiplex}.name`);
    while (named(document, "mode", name)) name += "-2";
    document.append("", "mode", document.source(mode));
    document.set(`${document.all("mode").pop()}.name`, quoted(name));
    document.set(`${multiplex}.mode`, quoted(name));
  });
}

/** @param {Form} form */
function regionsCard(form) {
  const { document } = form;
  const names = document.all("multiplex").map((path) => document.value(`${path}.name`));
  const rows = document.all("region").map((region) => ({
    key: region,
    cells: [document.value(`${region}.name`), ...names.map((name) => {
      const own = named(document, `${region}.multiplex`, name);
      return own && !document.find(`${own}.frequency_hz`) && form.input(`${own}.uhf_channel`, "number", `UHF channel of ${name} in ${document.value(`${region}.name`)}`);
    })],
  }));
  return rows.length > 0 && wideCard("regions", "UHF channels of the regions", table("region-table", ["Region", ...names], rows, ""),
    note("All else that a region changes is in the tab Text, and stays as it is."));
}

/**
 * @param {Form} form
 * @param {InspectedFeed[]} feeds
 */
export function multiplexCards(form, feeds) {
  const { document } = form;
  const network = card("network-ids", "Network",
    controls(form.number("Original network id", "original_network_id"), form.text("Network name", "network.name", "none"),
      form.draft.kind === "lineup" && form.number("Announce a change for, s", "activation.lead_s", "60")),
    document.all("feed").map((path) => controls(
      isHeadEnd() ? form.text("The feed's name at the sites", `${path}.name`) : h("strong", {}, `Feed ${document.value(`${path}.name`)}`),
      form.number("Reference PID", `${path}.reference_pid`))));
  if (form.draft.kind === "plan") {
    return [card("multiplex-card", "Multiplex",
      controls(form.number("Transport stream id", "transport_stream_id"), form.number("Frequency, Hz", "frequency_hz", "none")), modeFields(form, "", "", feeds)), network];
  }
  const modes = Object.fromEntries(document.all("mode").map((path) => [document.value(`${path}.name`), document.value(`${path}.name`)]));
  return [
    document.all("multiplex").map((path) => {
      const [name, mode] = [document.value(`${path}.name`), named(document, "mode", document.value(`${path}.mode`))];
      const sharers = document.all("multiplex").filter((other) => other !== path && document.value(`${other}.mode`) === document.value(`${path}.mode`));
      return card(`multiplex-${name}`, `Multiplex ${name}`,
        controls(form.number("Transport stream id", `${path}.transport_stream_id`),
          !document.find("region") && !document.find(`${path}.frequency_hz`) && form.number("UHF channel", `${path}.uhf_channel`, "none"),
          form.choice("Mode", `${path}.mode`, modes, quoted)),
        mode && sharers.length > 0 && controls(h("span.quiet.spacer", {}, `It shares this mode with ${sharers.map((other) => document.value(`${other}.name`)).join(", ")}.`),
          button(`own-mode-${name}`, "Give it its own mode", () => copyMode(form, path, mode))),
        // A control's id is its path, so only the first user of a mode has its controls.
        mode && sharers.every((other) => document.all("multiplex").indexOf(other) > document.all("multiplex").indexOf(path)) && modeFields(form, `${mode}.`, name, feeds));
    }),
    network,
    regionsCard(form),
  ];
}
