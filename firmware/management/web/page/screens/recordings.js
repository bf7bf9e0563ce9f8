// The flight recorder, and all that the feeds carry.
import { change, problemOf } from "../actions.js";
import { addressOf } from "../api.js";
import { box, mayChange, read, remote } from "../box.js";
import { h } from "../dom.js";
import { button, controls, labelled, note, select, wideCard } from "../widgets.js";
import { counted, mebibytes, sentence, when } from "../words.js";

let seconds = "0";
/** @type {{of: string, recorder: Answer["recorder"]} | undefined} */
let stored;
let survey = { of: "", text: "" };

async function inspect() {
  survey = { of: remote(), text: await read("inspect").then(({ text }) => text, problemOf) };
  box.draw();
}

/** @param {Recording} recording */
function entryOf({ name, time, cause, complete, files, notes, replay }) {
  const link = (/** @type {Recording["files"][0]} */ file) => (file.descrambled && !box.session.may_write ?
    h("span.quiet", {}, `${file.name} is descrambled, and only for operators`) :
    h("a.button", { href: addressOf("recording", { site: remote(), name, file: file.name }), download: file.name },
      file.name, Number(file.size) > 100000 && h("span.quiet", {}, mebibytes(Number(file.size)))));
  const remove = () => change("", [`Delete the recording ${name}?`, "Delete it"], () => ({ remove_recording: name }));
  return h("div.entry", { key: name },
    controls(h("h3.spacer", {}, `${when(time)} UTC: ${cause}`), complete && mayChange() && button(`remove-${name}`, "Delete…", remove)),
    complete ? controls(files.map(link)) : note("It is being written…"),
    notes.map((text) => note(sentence(text))),
    complete && replay.length > 0 && h("details", {}, h("summary", {}, "Replay it"),
      note("Save all the files in one folder, and run this there:"), h("pre.plain", {}, replay.join("\n"))));
}

/** @type {View} */
export const recordings = {
  title: "Recordings",
  offered: () => true,
  async load() {
    stored = { of: remote(), recorder: (await read("recordings")).recorder };
  },
  draw() {
    const recorder = stored?.of === remote() ? stored.recorder : undefined;
    const all = recorder?.recordings ?? [];
    const used = all.flatMap(({ files }) => files).reduce((sum, file) => sum + Number(file.size), 0);
    const lengths = [["0", "The last seconds"], ["10", "Those, and 10 s more"], ["30", "Those, and 30 s more"], ["120", "Those, and 2 min more"]];
    return [
      wideCard("recordings", "Recordings",
        mayChange() && controls(labelled("Length", select("record-length", seconds, lengths, (value) => { seconds = value; })),
          button("record", "Record now", () => change("", undefined, () => ({ record: { seconds: Number(seconds) } })), "primary")),
        recorder && note(`The box also saves its feeds and outputs around each fault. It has ${counted(all.length, "recording")}, ` +
          `with ${mebibytes(used)} of ${mebibytes(Number(recorder.quota_bytes))}.`),
        [...all].reverse().map(entryOf)),
      wideCard("survey", "What the feeds carry", controls(button("inspect", "Inspect the feeds", inspect)),
        survey.of === remote() && survey.text && h("pre", { id: "survey-text", tabindex: 0 }, survey.text)),
    ];
  },
};
