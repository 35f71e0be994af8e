// Building and updating elements. Text from the line only ever goes into textContent.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Writing a property costs a layout even if its value is the same. */
export function set(target, properties) {
  for (const [name, value] of Object.entries(properties)) {
    if (target[name] !== value) target[name] = value;
  }
}

/** Makes a parent's children match the items. Those that stay keep their focus. */
export function showList(parent, items, keyOf, create, update) {
  const keys = items.map((item) => String(keyOf(item)));
  const wanted = new Set(keys);
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(child.dataset.key) && !kept.has(child.dataset.key)) {
      kept.set(child.dataset.key, child);
    } else child.remove();
  }
  let next = parent.firstElementChild;
  items.forEach((item, n) => {
    let child = kept.get(keys[n]);
    if (!child) (child = create(item)).dataset.key = keys[n];
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
    update(child, item);
  });
}

export function showOptions(select, pairs) {
  showList(select, pairs, ([value]) => value, ([value]) => element("option", { value }),
    (option, [, text]) => set(option, { textContent: text }));
}

/** A list that someone is choosing from is left alone. */
export function showChoice(select, value) {
  if (document.activeElement !== select) set(select, { value });
}

export function showTerms(list, pairs) {
  showList(list, pairs, ([term]) => term,
    ([term]) => element("div", {}, element("dt", {}, term), element("dd")),
    (row, [, text]) => set(row.lastChild, { textContent: String(text), title: String(text) }));
}

/** A context in CSS pixels, sharp on any screen. */
export function contextOf(canvas, width, height) {
  const scale = devicePixelRatio;
  set(canvas, { width: Math.round(width * scale), height: Math.round(height * scale) });
  const context = canvas.getContext("2d", { alpha: false });
  context.setTransform(scale, 0, 0, scale, 0, 0);
  return context;
}

export function line(context, colour, width, ...points) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
}

/** Lines of two points each, as one path. */
export function strokeAll(context, colour, width, lines, dashes = []) {
  context.beginPath();
  for (const [from, to] of lines) {
    context.moveTo(...from);
    context.lineTo(...to);
  }
  context.setLineDash(dashes);
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
  context.setLineDash([]);
}

export function theme() {
  const style = getComputedStyle(document.documentElement);
  const names = ["panel", "ink", "quiet", "rail", "plan", "rule", "result", "route", "caution", "danger"];
  const colours = names.map((name) => [name, style.getPropertyValue(`--${name}`)]);
  return { ...Object.fromEntries(colours), rem: parseFloat(style.fontSize), font: style.fontFamily };
}
