// The panels that list things: metrics, headways, holds, alarms and replies.

import { byId, element, set, showList, showTerms } from "./dom.js";
import { LATE_MS, clock, inWords, isStalled, minutes, seconds, signed, stationName, words } from "./format.js";

const UNEVEN_SHARE = 0.25;
const HOLDS_LISTED = 60;
const FAILED_TRACK_CIRCUIT = "fault:"; // starts the id of a restriction that is listed as its fault
const PRIORITIES = ["critical", "major", "minor"];

export function showMetrics({ plan, trains, metrics, now_ms }) {
  const standing = trains.filter((train) => train.stopped_ms !== null);
  const stalled = standing.filter((train) => isStalled(train, now_ms)).length;
  const gap = metrics.longest_gap;
  const [worst] = trains.filter((train) => train.late_ms >= 1000).sort((a, b) => b.late_ms - a.late_ms);
  showTerms(byId("metrics"), [
    ["Trains in service", trains.length],
    ["Over 60 s late", trains.filter((train) => train.late_ms > LATE_MS).length],
    ["Most late", worst ? `${worst.id}, ${seconds(worst.late_ms)}` : "none"],
    ["Headway error", metrics.headway_rms_ms === null ? "–" : `${seconds(metrics.headway_rms_ms)} rms`],
    ["Longest gap", gap && gap.actual_ms - gap.planned_ms > LATE_MS
      ? `${minutes(gap.actual_ms)}, ${stationName(plan, gap.station)} ${gap.direction}` : "as planned"],
    ["Stood off platforms", plan.topology ? `${standing.length}${stalled ? `, ${stalled} stalled` : ""}` : "–"],
    ["Trips lost", metrics.trips_lost],
    ["Holds served", metrics.holds_served],
    ["Regulation", metrics.regulating ? "allowed" : "OFF"],
  ]);
}

export function showHeadways({ trains }) {
  const rows = trains.filter((train) => train.headway).map(({ id, headway }) => (
    { id, ...headway, off_ms: Math.round((headway.actual_ms - headway.planned_ms) / 1000) * 1000 }));
  rows.sort((a, b) => Math.abs(b.off_ms) - Math.abs(a.off_ms) || a.id.localeCompare(b.id));
  showList(byId("headways"), rows, (row) => row.id,
    (row) => element("li", {}, element("span", {}, row.id),
      element("span", { className: "gauge" }, element("i")), element("span"), element("span")),
    (item, row) => {
      const share = Math.max(Math.min(row.off_ms / Math.max(row.planned_ms, 1), 1), -1);
      const [, gauge, actual, off] = item.children;
      set(item, { className: Math.abs(share) > UNEVEN_SHARE ? "caution" : "" });
      set(gauge.firstChild.style, { transform: `scaleX(${Number(share.toFixed(2))})` });
      set(actual, { textContent: seconds(row.actual_ms) });
      set(off, { textContent: `(${signed(row.off_ms)})` });
    });
}

export function showHolds({ plan, holds, selected }, select) {
  const order = { holding: 0, ahead: 1, over: 2 };
  const listed = [...holds].sort((a, b) => order[a.state] - order[b.state] || b.time_ms - a.time_ms);
  showList(byId("holds"), listed.slice(0, HOLDS_LISTED), (hold) => hold.id,
    (hold) => element("li", {}, element("button", { type: "button", onclick: () => select("hold", hold.id) })),
    (item, hold) => set(item.firstChild, {
      textContent: `${hold.state === "over" ? clock(hold.time_ms) : hold.state} · ${hold.train} `
        + `${signed(hold.extra_ms)} s at ${stationName(plan, hold.station)}`,
      ariaPressed: String(selected?.kind === "hold" && selected.id === hold.id),
    }));
}

function restrictionInWords(plan, { blocks, stations, from_m, to_m, direction, code_kmh, ends_ms, single_line }) {
  const where = stations?.length ? [stations[0], stations.at(-1)].map((id) => stationName(plan, id)).join(" to ")
    : from_m === null ? `${blocks.length} blocks` : `${Math.round(from_m)} to ${Math.round(to_m)} m`;
  const what = code_kmh ? `at ${code_kmh} km/h` : single_line ? "out of use for single-line working" : "closed";
  return `${where} ${what}${direction ? `, ${direction} track` : ""}${ends_ms ? `, until ${clock(ends_ms)}` : ""}`;
}

/** Whatever is in force and can be ended, then the alarms to acknowledge. */
export function showAlarms({ plan, alarms, faults, restraints, restrictions, holding_back, signals }, send) {
  const rank = (alarm) => PRIORITIES.indexOf(alarm.priority);
  const rows = [
    ...faults.map((fault) => ({
      text: `Fault: ${words(fault.kind)} ${fault.where ?? ""}`,
      action: "Clear",
      command: { type: "clear_fault", target: fault.fault },
    })),
    ...restraints.filter(({ kind }) => kind === "hold" || kind === "emergency_stop").map((each) => {
      const { station, direction } = plan.platforms.find(({ id }) => id === each.platform) ?? {};
      return {
        text: `In force: ${words(each.kind)}, ${each.train ?? each.platform ?? "all trains"}`,
        action: each.train || station ? "Release" : "Release all",
        command: { type: "release", train: each.train, station, direction, only: each.kind },
      };
    }),
    ...restrictions.filter(({ id }) => !id.startsWith(FAILED_TRACK_CIRCUIT)).map((each) => ({
      text: `In force: ${restrictionInWords(plan, each)}`,
      mood: "caution",
      action: "Lift",
      command: { type: "lift", target: each.id },
    })),
    ...(holding_back ? [{
      text: "In force: trains are held back at platforms", action: "End", command: { type: "hold_back", enabled: false },
    }] : []),
    ...signals.locked.map((points) => ({
      text: `In force: points ${points} locked`, action: "Unlock", command: { type: "lock_points", points, locked: false },
    })),
    ...signals.barred.map((route) => ({
      text: `In force: route ${route} cancelled by hand`, action: "Set", command: { type: "set_route", route },
    })),
    ...[...alarms].sort((a, b) => rank(a) - rank(b) || b.seq - a.seq).map((alarm) => ({
      text: `${clock(alarm.time_ms)} ${alarm.priority.toUpperCase()} ${alarm.text}`,
      mood: { critical: "danger", major: "caution" }[alarm.priority],
      action: "Acknowledge",
      command: { type: "acknowledge_alarm", alarm: alarm.seq },
    })),
  ];
  set(byId("alarms-title"), { textContent: alarms.length ? `Alarms (${alarms.length})` : "Alarms" });
  set(byId("acknowledge-all"), { disabled: !alarms.length });
  showList(byId("alarms"), rows, (row) => JSON.stringify(row.command),
    (row) => element("li", { className: row.mood ?? "" }, element("span"),
      element("button", { type: "button", onclick: () => send(row.command) }, row.action)),
    (item, row) => set(item.firstChild, { textContent: row.text }));
}

const commandRow = () => element("li", {}, element("b"), element("span"));

export function showReplies({ commands }) {
  showList(byId("replies"), commands, (command) => command.id, commandRow, (item, command) => {
    const { by, status, reason } = command;
    set(item, { className: ["rejected", "expired", "no reply"].includes(status) ? "caution" : "" });
    set(item.firstChild, { textContent: status });
    set(item.lastChild, {
      textContent: ` ${inWords(command)}${by === "this console" ? "" : ` (by ${by})`}${reason && `: ${reason}`}`,
    });
  });
}
