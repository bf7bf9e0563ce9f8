// Controls that each show and edit one field of a draft. A control's id is its field's path.
import { h } from "../dom.js";
import { button, checkbox, inputOf, labelled, select } from "../widgets.js";
import { quoted } from "./text_format.js";

export class Form {
  /**
   * @param {import("./draft.js").Draft} draft
   * @param {import("./text_format.js").TextDocument} document
   */
  constructor(draft, document) {
    this.draft = draft;
    this.document = document;
  }

  /**
   * @param {string} path
   * @param {string} literal
   */
  set(path, literal) {
    this.draft.edit((document) => document.set(path, literal));
  }

  /**
   * @param {string} path
   * @param {"text" | "number"} type
   * @param {string} label For those who cannot see where it stands.
   * @param {string} [placeholder] Such as the default.
   */
  input(path, type, label, placeholder) {
    const oninput = (/** @type {Event} */ event) => {
      const { value, validity } = inputOf(event);
      // What is no number goes into the file as text, so that the box names the mistake and refuses the file.
      this.set(path, type === "number" && validity.valid ? value.replace(/^0+(?=\d)/, "") : value && quoted(value));
    };
    const numeric = type === "number" ? { pattern: "0[xX][0-9a-fA-F]+|[0-9]+", title: "A whole number, such as 21 or 0x1ff0", size: 9 } : {};
    return h("input", { id: path, value: this.document.value(path), "aria-label": label, placeholder, spellcheck: "false", autocapitalize: "off", oninput, ...numeric });
  }

  /**
   * @param {string} label
   * @param {string} path
   * @param {string} [placeholder]
   */
  text(label, path, placeholder) {
    return labelled(label, this.input(path, "text", label, placeholder));
  }

  /**
   * @param {string} label
   * @param {string} path
   * @param {string} [placeholder]
   */
  number(label, path, placeholder) {
    return labelled(label, this.input(path, "number", label, placeholder));
  }

  /**
   * @param {string} label
   * @param {string} path
   * @param {Record<string, string>} choices The text for each value of an enum. The key "" is for a field that is absent.
   */
  choice(label, path, choices, literalOf = (/** @type {string} */ value) => value) {
    const value = this.document.value(path);
    const all = Object.entries(value in choices ? choices : { [value]: value || "Choose…", ...choices });
    return labelled(label, select(path, value, all, (chosen) => this.set(path, chosen && literalOf(chosen))));
  }

  /**
   * @param {string} label
   * @param {string} path
   */
  flag(label, path) {
    return checkbox(path, label, this.document.flag(path), (checked) => this.set(path, checked ? "true" : ""));
  }

  /**
   * @param {string} text
   * @param {string} path Such as "feed".
   * @param {string} literal
   */
  adder(text, path, literal) {
    return button(`add-${path}`, text, () => this.set(`${path}.${this.document.all(path).length}`, literal));
  }

  /**
   * @param {string} text
   * @param {string} path
   */
  remover(text, path) {
    return button(`remove-${path}`, text, () => this.set(path, ""));
  }
}
