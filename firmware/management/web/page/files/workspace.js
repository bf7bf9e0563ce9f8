// One file as a form, as text and as its editions, with its problems and the review below.
import { ask, checkSize, problemOf, report } from "../actions.js";
import { box, mayChange } from "../box.js";
import { h } from "../dom.js";
import { button, controls, filePicker, note, saveText, wideCard } from "../widgets.js";
import { editionsView, fileNameOf } from "./editions.js";
import { goToLine, locate, textEditor } from "./editor.js";
import { Form } from "./form.js";
import { reviewCard, startReview } from "./review.js";

/** @typedef {import("./draft.js").Draft} Draft */

let tab = "Form";

function openTab(/** @type {string} */ name) {
  tab = name;
  box.draw();
}

/** @param {File} file As the box reads it: UTF-8, UTF-16 or else Latin-1. */
async function textIn(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder("utf-16be").decode(bytes);
  const text = new TextDecoder().decode(bytes);
  return text.includes("\ufffd") ? new TextDecoder("latin1").decode(bytes) : text;
}

/**
 * @param {Draft} draft
 * @param {File} file
 */
async function upload(draft, file) {
  try {
    checkSize(file);
    if (draft.isEdited && !(await ask(`Drop your edits, and open ${file.name}?`, "Drop my edits"))) return;
    tab = "Text";
    draft.setText(await textIn(file));
    report("");
  } catch (error) {
    report(problemOf(error), "bad");
  }
}

/** @param {Draft} draft */
function problemsOf(draft) {
  const { problems, warnings } = draft.checked;
  const item = (/** @type {string} */ colour) => (/** @type {string} */ problem, /** @type {number} */ index) => {
    const { line, words } = locate(problem);
    const go = () => {
      goToLine(line);
      openTab("Text");
    };
    return h(`li.${colour}`, {}, line > 0 && button(`${colour}-${index}`, `Line ${line}`, go), h("span", {}, words));
  };
  return draft.text && problems.length + warnings.length > 0 &&
    wideCard("problems", problems.length > 0 ? "Problems" : "Warnings", h("ul", {}, problems.map(item("bad")), warnings.map(item("warning"))));
}

/**
 * @param {Draft} draft
 * @param {(form: Form) => Child} formOf
 */
function content(draft, formOf) {
  const restore = (/** @type {string} */ text) => {
    tab = "Text";
    draft.setText(text);
    if (document.getElementById("start-review")) startReview(draft);
  };
  if (tab === "Editions") return editionsView(draft, mayChange() ? restore : undefined);
  if (tab === "Text") return h("section.card.wide", { id: "text" }, textEditor(draft, !mayChange()));
  if (!draft.document) return wideCard("no-form", "No form", note("This file is in JSON, or has an error of syntax. Edit it as text."));
  return h("fieldset.wide.cards", { id: "form", key: `form ${draft.subject}`, disabled: !mayChange() }, formOf(new Form(draft, draft.document)));
}

/**
 * @param {Draft} draft
 * @param {(form: Form) => Child} formOf
 * @param {Child} [chooser] Goes in front of the tabs.
 */
export function workspace(draft, formOf, chooser) {
  const discard = async () => (await ask("Drop your edits, and show the file that is in force?", "Drop my edits")) && draft.setText(draft.base);
  return [
    h("div.wide", { id: "file-bar" }, controls(chooser,
      h("div.tabs", {}, ["Form", "Text", "Editions"].map((name) =>
        h("button", { id: `tab-${name.toLowerCase()}`, type: "button", "aria-pressed": String(name === tab), onclick: () => openTab(name) }, name))),
      h("span.spacer.quiet", { id: "edited" }, draft.isEdited && "Edited, and not yet applied"),
      draft.isEdited && button("discard", "Discard…", discard),
      mayChange() && draft.isLoaded && filePicker("upload", "Open a file…", ([file]) => upload(draft, file)),
      draft.text && button("download", "Download", () => saveText(fileNameOf(draft), draft.text)))),
    draft.isLoaded && [content(draft, formOf), problemsOf(draft), mayChange() && draft.text && reviewCard(draft)],
  ];
}
