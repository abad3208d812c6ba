// Updates the page in place, so that a poll disturbs neither focus nor a selection.
// Text only ever goes in as text: the page's policy refuses anything that would parse as HTML.

export const find = (selector, root = document) => root.querySelector(selector);

export const stamp = (template) =>
  find(`template#${template}`).content.firstElementChild.cloneNode(true);

export function write(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
}

export function fill(root, fields) {
  for (const [field, text] of Object.entries(fields))
    write(find(`[data-field=${field}]`, root), text);
}

export function badge(element, { label, tone }) {
  write(element, label);
  element.dataset.tone = tone;
}

export function gauge(progress, part, whole) {
  progress.value = Number(whole) > 0 ? Math.min(1, Math.max(0, part / whole)) : 0;
}

const keys = new WeakMap();

/** Gives `parent` one child for each item, and keeps the child that an item already has. */
export function list(parent, items, template, keyOf, draw) {
  const wanted = new Set(items.map(keyOf));
  const children = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(keys.get(child))) children.set(keys.get(child), child);
    else child.remove();
  }
  const focused = document.activeElement;
  items.forEach((item, index) => {
    const child = children.get(keyOf(item)) ?? stamp(template);
    keys.set(child, keyOf(item));
    if (parent.children[index] !== child)
      parent.insertBefore(child, parent.children[index] ?? null);
    draw(child, item);
  });
  if (focused !== document.activeElement && parent.contains(focused))
    focused.focus({ preventScroll: true });
}

/** A paragraph for each, toned by its `kind`. */
export function notices(parent, alerts, template = "warning") {
  const draw = (line, [, { kind, message }]) => {
    write(line, message.replaceAll("`", ""));
    line.dataset.tone = ["halted", "tracking", "source", "channel"].includes(kind) ? "bad" : "warn";
  };
  list(parent, [...alerts.entries()], template, ([index]) => index, draw);
}
