// How the console makes a change: it asks, sends, follows up the box's own questions, and reports the result.
import { Refused, call, messageOf } from "./api.js";
import { box } from "./box.js";
import { byId, h } from "./dom.js";
import { button } from "./widgets.js";
import { sentence } from "./words.js";

/** @type {{text: string, colour: string, force?: () => unknown} | undefined} */
let outcome;
let isBusy = false;

/**
 * @param {string} question
 * @param {string} yes The words on the button, which say what will happen.
 * @returns {Promise<boolean>}
 */
export function ask(question, yes) {
  const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("question"));
  if (dialog.open) return Promise.resolve(false);
  byId("question-text").textContent = question;
  byId("yes").textContent = yes;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((done) => dialog.addEventListener("close", () => done(dialog.returnValue === "yes"), { once: true }));
}

/**
 * @param {string} text With "", the last report goes away.
 * @param {string} [colour]
 * @param {() => unknown} [force]
 */
export function report(text, colour = "good", force = undefined) {
  outcome = text ? { text, colour, force } : undefined;
  box.draw();
}

/** The result of the last change. It stays at the foot of the window until it is closed. */
export function outcomeBar() {
  if (!outcome) return false;
  const { text, colour, force } = outcome;
  return h(`aside.${colour}`, { id: "outcome", role: "status" }, h("p", { id: "answer" }, text),
    force && button("force", "Force it…", force, "danger"), !isBusy && button("close", "Close", () => report("")));
}

/** @param {Answer} answer With a line for each warning, and for each box that has not taken the change. */
export function wordsOf(answer) {
  const failed = (answer.targets ?? []).filter((target) => !target.good).map((target) => `${target.name}, ${target.state}: ${target.detail}`);
  return [sentence(answer.message ?? ""), ...(answer.warnings ?? []).map((warning) => sentence(`warning: ${warning}`)), ...failed].filter(Boolean).join("\n");
}

/** @param {unknown} error */
export const problemOf = (error) => (error instanceof Refused ? wordsOf(error.answer) : sentence(messageOf(error)));
/** Wherever the box advises to force a change, the console has a button for it. */
export const advisesForce = (/** @type {string} */ problem) => /\bforce\b/i.test(problem) && !/\bin force\b/.test(problem);

/**
 * What to force after a refusal: to go on without the boxes that cannot be reached, or to overrule those that refuse.
 * @param {unknown} error
 * @param {Forcing} before What was forced already.
 * @returns {Forcing}
 */
export function forcingAfter(error, before) {
  const failed = (error instanceof Refused ? error.answer.targets ?? [] : []).filter((target) => !target.good);
  return { ...before, [failed.length > 0 && failed.every(({ state }) => state !== "refused") ? "leave_out" : "force"]: true };
}

/**
 * @typedef {{force?: boolean, leave_out?: boolean}} Forcing
 * @typedef {{confirmed: boolean} & Forcing} Consent
 * @param {(consent: Consent) => Promise<Answer>} send
 * @param {{done?: string, canForce?: boolean, forcing?: Forcing, after?: (answer: Answer) => unknown}} [options]
 */
export async function perform(send, options = {}) {
  if (isBusy) return;
  const { forcing = {} } = options;
  isBusy = true;
  report("Working…", "idle");
  try {
    const answer = await send({ confirmed: false, ...forcing }).catch(async (error) => {
      if (!(error instanceof Refused) || error.status !== 409) throw error;
      if (!(await ask(error.message, "Yes, do it"))) throw new Error("nothing has changed");
      return send({ confirmed: true, ...forcing });
    });
    report(wordsOf({ ...answer, message: answer.message || (options.done ?? "done") }), answer.warnings?.length ? "warning" : "good");
    await options.after?.(answer);
  } catch (error) {
    const problem = problemOf(error);
    const more = forcingAfter(error, forcing);
    const again = async () => (await ask(`${problem}\n\nDo it all the same?`, "Force it")) && perform(send, { ...options, forcing: more });
    report(problem, "bad", options.canForce && Object.keys(more).length > Object.keys(forcing).length && advisesForce(problem) ? again : undefined);
  } finally {
    isBusy = false;
    box.draw();
  }
  await box.refresh();
}

/**
 * Sends a Request of api.proto.
 * @param {object} content
 * @param {string} [edition]
 */
export const request = (content, edition) => call("POST", "request", { body: JSON.stringify(content), edition, changes: true });

/**
 * A change to what the screen shows now. It is refused if someone else changes that while the question is open.
 * @param {string} subject A key of Editions in api.proto.
 * @param {[string, string] | undefined} question With the words for yes.
 * @param {(consent: Consent) => object} requestFor
 * @param {{done?: string, canForce?: boolean}} [options]
 */
export async function change(subject, question, requestFor, options) {
  const edition = box.editions[subject];
  if (!question || (await ask(...question))) await perform((consent) => request(requestFor(consent), edition), options);
}

/**
 * @param {Blob} file
 * @returns {Promise<string>}
 */
export function base64Of(file) {
  return new Promise((done, fail) => {
    const reader = new FileReader();
    reader.onload = () => done(String(reader.result).replace(/^.*,/, ""));
    reader.onerror = () => fail(new Error("the file cannot be read"));
    reader.readAsDataURL(file);
  });
}

/** @param {File} file A plan, a lineup, settings, a card or an order. */
export function checkSize(file) {
  if (file.size > 2 ** 20) throw new Error(`the file ${file.name} has ${(file.size / 2 ** 20).toFixed(1)} MiB, and the limit is 1 MiB; nothing was sent`);
}
