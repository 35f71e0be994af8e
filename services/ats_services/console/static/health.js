// The header: the line's clock, who is on the broker, and whether the picture can be trusted.

import { byId, element, set, showChoice, showList, showOptions } from "./dom.js";
import { clock } from "./format.js";

const SPEEDS = [1, 2, 5, 10, 20, 60, 120];

export function showHealth({ health, lost, plan, now_ms }) {
  const stale = lost ? "the console cannot be reached" : health.stale;
  document.body.classList.toggle("stale", Boolean(stale));
  const since = plan ? ` This is the line as it was at ${clock(now_ms)}.` : "";
  set(byId("stale"), { hidden: !stale, textContent: stale ? `Not live: ${stale}.${since}` : "" });
  for (const controls of document.querySelectorAll(".commanding")) {
    set(controls, { disabled: Boolean(stale) || health.read_only });
  }
  if (!health) return;
  set(byId("desk-title"), { textContent: health.read_only ? "Read-only" : "Command" });
  set(byId("line-name"), { textContent: plan?.name ?? health.line });
  set(document, { title: `${plan?.name ?? health.line} · ATS console` });
  if (plan) set(byId("clock"), { textContent: clock(now_ms) });
  showClock(health.clock);
  const states = [
    [`broker ${health.broker}`, health.connected ? "online" : "offline"],
    ...Object.entries(health.participants),
  ].map(([name, state]) => [name, lost ? "unknown" : state]);
  if (health.events_lost) states.push(["events lost:", "may be wrong"]);
  if (health.bad_messages) states.push(["messages unread:", String(health.bad_messages)]);
  showList(byId("participants"), states, ([name]) => name, () => element("li"), (item, [name, state]) => {
    const well = state === "online";
    set(item, { textContent: `${well ? "●" : "▲"} ${name} ${state}`, className: well ? "" : "caution" });
  });
}

function showClock(lineClock) {
  const { state = "", speed = null, mode } = lineClock ?? {};
  set(byId("clock-state"), { textContent: mode === "lockstep" ? `${state}, lockstep` : state });
  set(byId("pause"), { textContent: state === "paused" ? "Resume" : "Pause" });
  const speeds = [...new Set([...SPEEDS, speed ?? 1])].sort((a, b) => a - b);
  const select = byId("speed");
  showOptions(select, [...(speed ? [] : [["", "flat out"]]), ...speeds.map((each) => [each, `${each}×`])]);
  showChoice(select, String(speed ?? ""));
}
