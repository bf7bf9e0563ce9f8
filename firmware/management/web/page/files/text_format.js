// Reads and edits the text format of Protocol Buffers. Each edit replaces only its own characters, so comments, layout
// and the fields that no form knows all stay as they are.
//
// A path names a field from the top, with the place of a repeated one: "feed.1.service.0.name". Without a place, it
// means the first.

/**
 * @typedef {object} Field
 * @property {string} name
 * @property {number} start Of its name, or in a list of its value.
 * @property {number} end
 * @property {number} valueStart
 * @property {number} valueEnd
 * @property {boolean} inList It is written as in `pid: [1, 2]`.
 * @property {string} value Empty for a block.
 * @property {Field[]} fields
 */

const TOKEN = /(?:\s|#.*)*("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|[-+]?[\w.]+|[^\s#]|$)/y;
/** @type {Record<string, string>} */
const ESCAPES = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };
const isQuoted = (/** @type {string} */ token) => /^["'].+/.test(token);

/** @param {string} inner An escape stands for one byte of UTF-8. */
function unescaped(inner) {
  const bytesOf = (/** @type {string} */ text) => Array.from(new TextEncoder().encode(text));
  const bytes = inner.split(/(\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}|u[\da-fA-F]{4}|.))/).flatMap((part, index) => {
    if (index % 2 === 0) return bytesOf(part);
    if (/^\\[0-7]/.test(part)) return [parseInt(part.slice(1), 8)];
    if (/^\\x./.test(part)) return [parseInt(part.slice(2), 16)];
    return bytesOf(/^\\u./.test(part) ? String.fromCharCode(parseInt(part.slice(2), 16)) : ESCAPES[part[1]] ?? part[1]);
  });
  return new TextDecoder().decode(new Uint8Array(bytes));
}

export const quoted = (/** @type {string} */ text) => `"${text.replace(/["\\]/g, "\\$&").replace(/\n/g, "\\n")}"`;

/** @param {string} text Throws SyntaxError. */
function parse(text) {
  let [token, start, end, lastEnd] = ["", 0, 0, 0];
  const advance = () => {
    TOKEN.lastIndex = lastEnd = end;
    const taken = token;
    token = TOKEN.exec(text)?.[1] ?? "";
    [start, end] = [TOKEN.lastIndex - token.length, TOKEN.lastIndex];
    return taken;
  };
  const skip = (/** @type {string} */ wanted) => token === wanted && advance() === wanted;
  const fail = () => new SyntaxError(`line ${text.slice(0, start).split("\n").length} cannot be read`);

  /** @type {(name: string, from: number, inList: boolean) => Field} */
  const readValue = (name, from, inList) => {
    const field = { name, start: from, end: 0, valueStart: start, valueEnd: 0, inList, value: "", fields: /** @type {Field[]} */ ([]) };
    if (token === "{" || token === "<") {
      field.fields = readFields(advance() === "{" ? "}" : ">");
      advance();
    } else if (isQuoted(token)) {
      while (isQuoted(token)) field.value += unescaped(advance().slice(1, -1));
    } else if (/^[-+]?\w/.test(token)) {
      field.value = advance();
    } else {
      throw fail();
    }
    field.valueEnd = lastEnd;
    if (!skip(",") && !inList) skip(";");
    field.end = lastEnd;
    return field;
  };

  /** @type {(last: string) => Field[]} */
  const readFields = (last) => {
    const fields = [];
    while (token !== last) {
      if (!/^[a-z_]\w*$/i.test(token)) throw fail();
      const [from, name] = [start, advance()];
      skip(":");
      if (!skip("[")) {
        fields.push(readValue(name, from, false));
        continue;
      }
      while (!skip("]")) fields.push(readValue(name, start, true));
      if (!skip(",")) skip(";");
    }
    return fields;
  };

  advance();
  return { name: "", start: 0, end: text.length, valueStart: 0, valueEnd: text.length + 1, inList: false, value: "", fields: readFields("") };
}

/** @param {string} path */
const stepsOf = (path) => Array.from(path.matchAll(/([a-z]\w*)(?:\.(\d+))?/g), ([step, name, index]) => ({ step, name, index: Number(index ?? 0) }));

export class TextDocument {
  /** @param {string} text Throws SyntaxError if it is not in the text format. */
  constructor(text) {
    this.text = text;
    /** @type {Field} */
    this.root = parse(text);
  }

  /** @param {string} path */
  find(path) {
    /** @type {Field | undefined} */
    let field = this.root;
    for (const { name, index } of stepsOf(path)) field = field?.fields.filter((one) => one.name === name)[index];
    return field;
  }

  /** @param {string} path Such as "feed.0.service". It gives the path of each of those. */
  all(path) {
    const name = path.slice(path.lastIndexOf(".") + 1);
    const own = this.find(path.slice(0, -name.length))?.fields.filter((one) => one.name === name) ?? [];
    return own.map((_, index) => `${path}.${index}`);
  }

  /** @param {string} path It gives "" for a field that is absent. */
  value(path) {
    return this.find(path)?.value ?? "";
  }

  /** @param {string} path It gives NaN for a field that is absent. */
  number(path) {
    const value = this.value(path);
    return /^0\d/.test(value) ? parseInt(value, 8) : Number(value || NaN);
  }

  /** @param {string} path */
  flag(path) {
    return ["true", "True", "t", "1"].includes(this.value(path));
  }

  /** @param {string} path Its value as it is written. */
  source(path) {
    const field = this.find(path);
    return field ? this.text.slice(field.valueStart, field.valueEnd) : "";
  }

  /**
   * @param {string} path Blocks that it lacks are added.
   * @param {string} literal As it is to be written. With "", the field is removed.
   */
  set(path, literal) {
    const field = this.find(path);
    if (!literal) return this.remove(path);
    if (field) return this.splice(field.valueStart, field.valueEnd, literal);
    const steps = stepsOf(path);
    this.append(steps.slice(0, -1).map(({ step }) => step).join("."), steps[steps.length - 1].name, literal);
  }

  /**
   * Adds a field after those of its name, or else at the end of the block.
   * @param {string} path Of the block.
   * @param {string} name
   * @param {string} literal
   */
  append(path, name, literal) {
    const source = `${name}${literal.startsWith("{") ? "" : ":"} ${literal}`;
    const block = this.find(path);
    if (!block) return this.set(path, `{ ${source} }`);
    const last = block.fields.filter((one) => one.name === name).pop() ?? block.fields[block.fields.length - 1];
    if (!last || last.inList) {
      const at = Math.min(block.valueEnd - 1, this.text.length);
      const gap = (/** @type {RegExp} */ has, /** @type {string} */ wanted) => (at === 0 || has.test(this.text[at - 1]) ? "" : wanted);
      return this.splice(at, at, block === this.root ? `${gap(/\n/, "\n")}${source}\n` : `${gap(/\s/, " ")}${source} `);
    }
    const rest = /^[ \t]*(#.*)?(?=\r?\n|$)/.exec(this.text.slice(last.end));
    if (!rest) return this.splice(last.end, last.end, ` ${source}`);
    const indent = /^[ \t]*/.exec(this.text.slice(this.lineStart(last.start)))?.[0] ?? "";
    const at = last.end + rest[0].length;
    this.splice(at, at, `\n${source}`.replace(/\n/g, `\n${indent}`));
  }

  /** @param {string} path */
  remove(path) {
    const field = this.find(path);
    if (!field) return;
    const line = this.lineStart(field.start);
    const blank = /^[ \t]*\r?\n/.exec(this.text.slice(field.end));
    if (field.inList && field.end === field.valueEnd) {
      // It is the last of its list, so the comma before it goes too.
      const list = this.find(path.replace(/\.?[a-z]\w*(\.\d+)?$/, ""))?.fields ?? [];
      const before = list[list.indexOf(field) - 1];
      this.splice(before?.inList && before.end > before.valueEnd ? before.valueEnd : field.start, field.end, "");
    } else if (blank && this.text.slice(line, field.start).trim() === "") {
      this.splice(line, field.end + blank[0].length, "");
    } else {
      this.splice(field.start, field.end + (this.text[field.end] === " " ? 1 : 0), "");
    }
  }

  /** @param {number} at */
  lineStart(at) {
    return at === 0 ? 0 : this.text.lastIndexOf("\n", at - 1) + 1;
  }

  /**
   * @param {number} from
   * @param {number} to
   * @param {string} text
   */
  splice(from, to, text) {
    this.text = this.text.slice(0, from) + text + this.text.slice(to);
    this.root = parse(this.text);
  }
}
