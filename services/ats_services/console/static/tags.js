// The tag that goes with each train: number, doors, speed code, lateness and load.

import { element, set } from "./dom.js";
import { LATE_MS, isStalled, seconds, signed } from "./format.js";

const DOORS = { open: "open", may_close: "open", opening: "ajar", closing: "ajar" };
const NOTICEABLE_MS = 10_000;

export function createTag(train, onClick) {
  const part = (className) => element("span", { className });
  // The list of trains serves the keyboard, which would otherwise have to cross every tag.
  return element("button", { type: "button", tabIndex: -1, onclick: () => onClick(train.id) },
    element("span", { className: "number" }, train.id), part("doors"),
    element("span", { className: "line" }, part("code"), part("late")), part("load"));
}

export function updateTag(tag, train, { capacity, chosen, now_ms, colour }) {
  const [, doors, { children: [code, late] }, load] = tag.children;
  const stalled = isStalled(train, now_ms);
  const mood = train.faulty || stalled ? " danger" : train.held || train.late_ms > LATE_MS ? " caution" : "";
  const lateness = Math.abs(train.late_ms) < NOTICEABLE_MS ? "" : signed(train.late_ms);
  set(tag, {
    className: `tag${mood}${train.changed ? " changed" : ""}`,
    ariaPressed: String(chosen),
    title: `Train ${train.id}${lateness && `, lateness ${seconds(train.late_ms)}`}${stalled ? ", stalled" : ""}`,
  });
  set(tag.style, { boxShadow: colour ? `inset 3px 0 ${colour}` : "", paddingLeft: colour ? "4px" : "" });
  set(doors, { textContent: train.changed ? `→${train.destination}` : DOORS[train.doors] ?? "" });
  const sign = train.faulty ? "! " : stalled ? "S " : train.held ? "H " : "";
  set(code, { textContent: sign + (train.code_kmh === null ? "" : Math.round(train.code_kmh)) });
  set(late, { textContent: lateness });
  const share = capacity ? Math.min((train.on_board ?? 0) / capacity, 1) : 0;
  set(load.style, { transform: `scaleX(${Number(share.toFixed(2))})` });
}
