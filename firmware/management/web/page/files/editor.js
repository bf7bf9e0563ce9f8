// The text of a draft in CodeMirror, with each problem under its line.
import { h } from "../dom.js";

/** @typedef {import("./draft.js").Draft} Draft */

const holder = h("div", {});
/** @type {CodeEditor | undefined} */
let editor;
/** @type {Draft | undefined} */
let shown;
let marks = { of: "", widgets: /** @type {{clear(): void}[]} */ ([]) };
let wantedLine = 0;

/** @param {string} problem Such as "plan:7: service 104 is not in the feed". It gives the line, or 0, and the rest. */
export function locate(problem) {
  const [, line, words] = /^(?:multiplex \S+: )?(?:plan|lineup|settings)(?::(\d+))?: (.*)/.exec(problem) ?? [];
  return { line: Number(line ?? 0), words: words ?? problem };
}

export function goToLine(/** @type {number} */ line) {
  wantedLine = line;
}

function makeEditor() {
  CodeMirror.defineSimpleMode("txtpb", {
    start: [
      { regex: /#.*/, token: "comment" },
      { regex: /"(?:[^"\\]|\\.)*"?/, token: "string" },
      { regex: /-?\d\w*/, token: "number" },
      { regex: /[A-Z]\w*|true\b|false\b/, token: "atom" },
      { regex: /\w+/, token: "property" },
      { regex: /\{/, indent: true },
      { regex: /\}/, dedent: true },
    ],
  });
  const made = CodeMirror(holder, {
    mode: "txtpb", lineNumbers: true, lineWrapping: true, matchBrackets: true, screenReaderLabel: "The file's text",
    // The key Tab moves the focus on, as it does everywhere else.
    extraKeys: { "Tab": false, "Shift-Tab": false },
  });
  made.on("change", (own, { origin }) => origin !== "setValue" && shown?.setText(own.getValue()));
  return made;
}

/**
 * @param {Draft} draft
 * @param {boolean} readOnly
 * @param {boolean} wasHidden
 */
function follow(draft, readOnly, wasHidden) {
  editor = editor ?? makeEditor();
  const own = editor;
  own.setOption("readOnly", readOnly);
  if (own.getValue() !== draft.text.replace(/\r\n?/g, "\n") || shown !== draft) {
    own.setValue(draft.text);
    own.clearHistory();
    [shown, marks.of] = [draft, ""];
  }
  if (wasHidden) own.refresh();
  const { problems, warnings } = draft.checked;
  if (marks.of !== JSON.stringify([problems, warnings])) {
    for (const widget of marks.widgets) widget.clear();
    const mark = (/** @type {string} */ colour) => (/** @type {string} */ problem) => {
      const { line, words } = locate(problem);
      return line > 0 ? [own.addLineWidget(Math.min(line, own.lineCount()) - 1, h(`div.at-line.${colour}`, {}, words))] : [];
    };
    marks = { of: JSON.stringify([problems, warnings]), widgets: [...problems.flatMap(mark("bad")), ...warnings.flatMap(mark("warning"))] };
  }
  if (wantedLine === 0) return;
  own.focus();
  own.setCursor(wantedLine - 1, 0);
  wantedLine = 0;
}

/**
 * @param {Draft} draft
 * @param {boolean} readOnly
 */
export function textEditor(draft, readOnly) {
  const wasHidden = !holder.isConnected;
  // CodeMirror measures its text, so it must be on the page first.
  queueMicrotask(() => follow(draft, readOnly, wasHidden));
  return h("div", { id: "editor", widget: holder });
}
