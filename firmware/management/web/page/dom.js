// A screen describes all of itself at each refresh, and show() changes only what differs. So the keyboard's focus,
// a selection and a half-typed value all survive. Text only ever goes into text nodes, never into markup.

/** @typedef {Record<string, unknown>} Properties */
/** @type {WeakMap<Node, Properties>} */
const declared = new WeakMap();
const isLive = (/** @type {string} */ name) => name.startsWith("on") || name === "value" || name === "checked";

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`no element ${id}`);
  return /** @type {HTMLInputElement} */ (found);
}

/**
 * @param {Child} child
 * @returns {Node[]}
 */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (!child) return [];
  return [typeof child === "string" ? document.createTextNode(child) : child];
}

/**
 * Makes an element. `key` tells it from its siblings when they move. `widget` is a node that keeps itself up to date.
 * @param {string} tag With its classes, as in "p.quiet".
 * @param {Properties} properties
 * @param {...Child} children
 */
export function h(tag, properties, ...children) {
  const [name, ...classes] = tag.split(".").filter(Boolean);
  const made = document.createElement(name);
  if (classes.length > 0) made.className = classes.join(" ");
  for (const [attribute, value] of Object.entries(properties)) {
    if ((isLive(attribute) && name !== "option") || ["key", "widget"].includes(attribute) || value === undefined || value === false) continue;
    made.setAttribute(attribute, value === true ? "" : String(value));
  }
  made.append(...nodesOf(children));
  declared.set(made, properties);
  return made;
}

/** @param {Node} node */
function identityOf(node) {
  const { key, id } = declared.get(node) ?? {};
  return `${node.nodeName} ${key ?? id ?? ""}`;
}

/**
 * @param {Node} shown
 * @param {Node} wanted It may be `shown` itself.
 */
function update(shown, wanted) {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  // The user opens and closes a <details>.
  for (const name of shown.getAttributeNames()) {
    if (!wanted.hasAttribute(name) && name !== "open") shown.removeAttribute(name);
  }
  for (const { name, value } of Array.from(wanted.attributes)) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  const properties = declared.get(wanted) ?? {};
  if (!(properties.widget instanceof Node)) {
    updateChildren(shown, Array.from(wanted.childNodes));
  } else if (shown.firstChild !== properties.widget) {
    shown.replaceChildren(properties.widget);
  }
  const isBeingTyped = shown === document.activeElement && shown instanceof HTMLInputElement;
  for (const name of Object.keys({ ...declared.get(shown), ...properties }).filter(isLive)) {
    const value = properties[name];
    if (name === "value" && (isBeingTyped || value === undefined)) continue;
    if (Reflect.get(shown, name) !== value) Reflect.set(shown, name, value ?? null);
  }
  declared.set(shown, properties);
}

/**
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function updateChildren(parent, wanted) {
  /** @type {Map<string, ChildNode[]>} */
  const unused = new Map();
  for (const node of Array.from(parent.childNodes)) {
    const alike = unused.get(identityOf(node)) ?? [];
    unused.set(identityOf(node), alike);
    alike.push(node);
  }
  const kept = wanted.map((node) => unused.get(identityOf(node))?.shift() ?? node);
  for (const node of [...unused.values()].flat()) node.remove();
  let place = parent.firstChild;
  kept.forEach((node, index) => {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
    update(node, wanted[index]);
  });
}

/**
 * @param {Element} parent
 * @param {Child} content
 */
export function show(parent, content) {
  const focused = document.activeElement;
  updateChildren(parent, nodesOf(content));
  // A row that moves loses the focus.
  if (focused instanceof HTMLElement && focused.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}
