// A plan, a lineup or the settings, as the user is editing them.
import { Refused, call, messageOf } from "../api.js";
import { box, isHeadEnd, read, remote } from "../box.js";
import { TextDocument } from "./text_format.js";

// The editions do not cover another site's files, nor a lineup that the web server keeps.
const READ_AGAIN_AFTER_MS = 4000;

/** @type {Map<string, Draft>} */
const drafts = new Map();

export class Draft {
  /**
   * @param {string} kind "plan", "lineup" or "settings".
   * @param {string} owner For a plan: its multiplex or its network.
   */
  constructor(kind, owner) {
    this.kind = kind;
    this.owner = owner;
    /** The file in force at the box. */
    this.base = "";
    this.text = "";
    /**
     * The box's edition when `base` was read.
     * @type {string | undefined}
     */
    this.edition = undefined;
    /** Someone else has changed the file at the box since the user began to edit. */
    this.isOvertaken = false;
    /** What the server has last said of `text`. */
    this.checked = { text: "", problems: /** @type {string[]} */ ([]), warnings: /** @type {string[]} */ ([]), plans: /** @type {CheckedPlan[]} */ ([]) };
    /** @type {TextDocument | undefined} */
    this.parsed = undefined;
    this.checkTimer = 0;
    this.readAt = 0;
  }

  get isLoaded() {
    return this.edition !== undefined;
  }

  get isEdited() {
    return this.text !== this.base;
  }

  /** The arguments that name this file in a request. */
  get query() {
    return this.kind === "plan" ? { [isHeadEnd() ? "network" : "multiplex"]: this.owner } : {};
  }

  /** Its key in Editions of api.proto. */
  get subject() {
    return { plan: `plan:${this.owner}`, lineup: "plans" }[this.kind] ?? "settings";
  }

  /** Nothing if the text is JSON, or has an error of syntax. */
  get document() {
    try {
      if (this.parsed?.text !== this.text) this.parsed = new TextDocument(this.text);
      return this.parsed;
    } catch (error) {
      return undefined;
    }
  }

  /** @param {Query} [edition] It gives "" if the box has no such file. */
  async fetch(edition = {}) {
    try {
      return (await read(this.kind, { ...this.query, ...edition })).text;
    } catch (error) {
      if (error instanceof Refused && error.status === 404) return "";
      // A file that is damaged can only be replaced.
      if (error instanceof Refused && error.status === 400) return `# ${error.message.replace(/\n/g, "\n# ")}\n`;
      throw error;
    }
  }

  /** Reads the file again if it has changed at the box. The user's edits stay. */
  async follow() {
    const edition = box.editions[this.subject] ?? box.status.plan_fingerprint;
    const isDue = (remote() || this.kind === "lineup") && Date.now() - this.readAt > READ_AGAIN_AFTER_MS;
    if (edition !== this.edition || isDue) {
      const base = await this.fetch();
      this.readAt = Date.now();
      if (!this.isEdited) this.text = base;
      this.isOvertaken = base !== this.text && (this.isOvertaken || base !== this.base);
      [this.base, this.edition] = [base, edition];
    }
    await this.check();
  }

  /** @param {string} text */
  setText(text) {
    this.text = text;
    if (!this.isEdited) this.isOvertaken = false;
    clearTimeout(this.checkTimer);
    this.checkTimer = setTimeout(() => this.check().then(box.draw, () => {}), 250);
    box.draw();
  }

  /** @param {(document: TextDocument) => void} work */
  edit(work) {
    const document = new TextDocument(this.text);
    work(document);
    this.setText(document.text);
  }

  /** After a change of the user's own. */
  startAgain() {
    [this.text, this.edition, this.isOvertaken] = [this.base, "", false];
  }

  async check() {
    const { text, kind } = this;
    if (text === this.checked.text) return;
    /** @type {Partial<Answer>} */
    let answer = {};
    try {
      // Only the daemon can check settings, and only for an operator.
      if (kind !== "settings") answer = await call("POST", "check", { query: { kind }, body: text });
      else if (box.session.may_write && !remote()) answer = await call("PUT", "settings", { query: { dry_run: true }, body: text });
    } catch (error) {
      if (!(error instanceof Refused) || ![400, 413].includes(error.status)) throw error;
      answer.problems = messageOf(error).split("\n");
    }
    if (text === this.text) this.checked = { text, problems: answer.problems ?? [], warnings: answer.warnings ?? [], plans: answer.plans ?? [] };
  }
}

/**
 * It lasts until the page is closed, or the user logs out.
 * @param {string} kind
 * @param {string} [owner]
 */
export function draftOf(kind, owner = "") {
  const key = JSON.stringify([remote(), kind, owner]);
  const draft = drafts.get(key) ?? new Draft(kind, owner);
  drafts.set(key, draft);
  return draft;
}

addEventListener("user-leaves", () => drafts.clear());
addEventListener("beforeunload", (event) => {
  if ([...drafts.values()].some((draft) => draft.isEdited)) event.preventDefault();
});
