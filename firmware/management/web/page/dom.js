// Text from the site only ever goes into text nodes, never into markup.

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`no element ${id}`);
  return found;
}

/** @param {string} id */
export function inputById(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves alone what has not changed, so that a selection survives a refresh.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function replace(parent, children) {
  const same = children.every((child, index) => child.isEqualNode(parent.children[index]));
  if (!same || children.length !== parent.children.length) parent.replaceChildren(...children);
}

/**
 * @param {string} id
 * @param {string[]} headings
 * @param {{health?: string, cells: (string | Node)[]}[]} rows
 * @param {string} whenEmpty
 */
export function fillTable(id, headings, rows, whenEmpty) {
  const head = element("tr", "headings", ...headings.map((text) => element("th", "", text)));
  const body = rows.map((row) =>
    element("tr", row.health || "", ...row.cells.map((content, column) => {
      const cell = element("td", "", content);
      // For a narrow screen, where a row is a block and has no headings above it.
      cell.dataset.heading = headings[column];
      return cell;
    })));
  replace(byId(id), rows.length > 0 ? [head, ...body] : [element("tr", "", element("th", "", whenEmpty))]);
}
