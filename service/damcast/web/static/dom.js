// Building and updating elements. Text only ever enters the page as text nodes.

export function h(spec, attributes, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

// Changes only what differs, so that focus, selection and scroll survive a live update.
export function show(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(parent, [...h("div", null, children).childNodes]);
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);
const keyOf = (node) => node.dataset?.key;

function patchChildren(parent, wanted) {
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const child of [...parent.children].filter(keyOf)) {
    if (keys.has(keyOf(child))) keyed.set(keyOf(child), child);
    else child.remove();
  }
  wanted.forEach((node, at) => {
    const here = parent.childNodes[at] ?? null;
    const old = keyOf(node) ? keyed.get(keyOf(node)) : here && !keyOf(here) && here;
    if (!old || old.nodeName !== node.nodeName) return void parent.insertBefore(node, here);
    if (old !== here) parent.insertBefore(old, here);
    if (!old.isEqualNode(node)) patch(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(old, node) {
  if (node.nodeType === Node.TEXT_NODE) return void (old.data = node.data);
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) old.setAttribute(name, value);
  patchChildren(old, [...node.childNodes]);
}

// One listener on the parent serves buttons that live updates add and remove.
export function onPress(parent, name, listener) {
  parent.addEventListener("click", (event) => {
    const button = event.target.closest(`[data-${name}]`);
    if (button) listener(button.getAttribute(`data-${name}`));
  });
}
