// The details of whatever has been chosen.

import { byId, set, showChoice, showOptions, showTerms } from "./dom.js";
import { clock, minutes, seconds, signed, stationName, words } from "./format.js";
import { gapOf, routesAt } from "./selection.js";

const NOT_REPORTED = "not reported at this detail";
const HOLD_STATES = { ahead: "given at", holding: "holding since", over: "over; it began at" };

function ofTrain({ plan, trains, now_ms }, id) {
  const train = trains.find((each) => each.id === id);
  if (!train) return [["State", "no longer in service"]];
  const speed = train.speed_mps === null ? NOT_REPORTED : `${Math.round(train.speed_mps * 3.6)} km/h`;
  const share = plan.capacity ? ` (${Math.round((100 * train.on_board) / plan.capacity)} %)` : "";
  const [first] = train.door_cycle;
  const cycle = train.door_cycle.map(([step, ms], n) =>
    `${step === "running" ? "left" : words(step)} ${n ? `+${seconds(ms - first[1])}` : clock(ms)}`);
  return [
    ["Why", train.why.join("\n")],
    ...(train.stopped_ms === null ? [] : [["Standing", `off a platform for ${minutes(now_ms - train.stopped_ms)}`]]),
    ...(train.changed ? [["Mission", train.changed]] : []),
    ["Speed", speed],
    ["Code", train.code_kmh === null ? NOT_REPORTED : `${train.code_kmh} km/h`],
    [train.berthed ? "At" : "Next", stationName(plan, train.station)],
    ["Lateness", `${signed(train.late_ms)} s`],
    ["Doors", cycle.join(", ") || (train.berthed ? words(train.doors) : "closed")],
    ...(train.on_board === null ? [] : [["Load", `${train.on_board} people${share}`]]),
    ["Trip", `${train.trip}, ${train.direction} to ${stationName(plan, train.destination)}`],
    ["Then", train.next_trip ?? "no further trip"],
    ...(train.blocks.length ? [["Block", train.blocks.at(-1)]] : []),
  ];
}

function ofHold({ plan, holds }, id) {
  const hold = holds.find((each) => each.id === id);
  if (!hold) return [["State", "replaced, expired or long past"]];
  return [
    ["Reason", hold.reason ?? "none was heard"],
    ["By", hold.by],
    ["Train", hold.train],
    ["Station", stationName(plan, hold.station)],
    ["Extra dwell", seconds(hold.extra_ms)],
    ["State", `${HOLD_STATES[hold.state]} ${clock(hold.time_ms)}`],
  ];
}

function ofBlock(state, id) {
  const { plan, trains, restrictions } = state;
  const block = plan.blocks.find((each) => each.id === id);
  const caps = restrictions.filter((each) => each.blocks.includes(id)).map((each) => each.code_kmh);
  const inside = trains.filter((train) => train.blocks.includes(id)).map((train) => train.id);
  return [
    ["Block", id],
    ["Track", `${block.kind}, ${block.direction}`],
    ...between(state),
    ["Chainage", `${block.from_m} to ${block.to_m} m`],
    ["Clear code", `${block.code_kmh} km/h`],
    ...(caps.length ? [["Restricted to", `${Math.min(...caps)} km/h`]] : []),
    ["Occupied by", inside.join(", ") || "no train"],
    ...routesSet(state),
  ];
}

function between(state) {
  const gap = state.drawing.gaps[gapOf(state)];
  return gap ? [["Between", `${stationName(state.plan, gap.low)}\n${stationName(state.plan, gap.high)}`]] : [];
}

function routesSet(state) {
  const { routes, barred } = state.signals;
  const listed = routesAt(state).map(({ id, to_block }) =>
    `${id} to ${to_block}${id in routes ? `: set ${routes[id] ? `for ${routes[id]}` : "by hand"}` : ""}`
    + (barred.includes(id) ? ": cancelled by hand" : ""));
  return listed.length ? [["Routes", listed.join("\n")]] : [];
}

function ofSection(state, id) {
  const { single, crossover, length_m } = state.drawing.gaps[id];
  return [
    ...between(state),
    ["Length", `${Math.round(length_m)} m`],
    ["Track", single ? "single" : `double${crossover ? `, with a ${crossover} crossover` : ""}`],
  ];
}

function ofPoints(state, id) {
  const { lies, locked } = state.signals;
  return [["Lie", `${lies[id] ?? "normal"}${locked.includes(id) ? ", locked by hand" : ""}`], ...routesSet(state)];
}

function ofStation({ plan, trains }, id) {
  const { turnback } = plan.stations.find((each) => each.id === id);
  const list = (berthed) => trains.filter((train) => train.station === id && train.berthed === berthed)
    .map((train) => `${train.id} ${train.direction}`).join(", ") || "no train";
  return [
    ["Station", stationName(plan, id)],
    ["At its platforms", list(true)],
    ["Next stop of", list(false)],
    ...(turnback ? [["Turnback", turnback]] : []),
  ];
}

export function showDetails(state) {
  const { kind, id } = state.selected ?? {};
  const titles = { train: `Train ${id}`, points: `Points ${id}`, hold: "Hold", block: "Block", section: "Section", station: "Station" };
  const terms = { train: ofTrain, points: ofPoints, hold: ofHold, block: ofBlock, section: ofSection, station: ofStation };
  set(byId("details-title"), { textContent: titles[kind] ?? "Details" });
  showTerms(byId("details"), terms[kind]?.(state, id) ?? []);
  const ids = state.trains.map((train) => train.id).sort();
  showOptions(byId("train-picker"), [["", "Train"], ...ids.map((each) => [each, each])]);
  showChoice(byId("train-picker"), kind === "train" && ids.includes(id) ? id : "");
  showChoice(byId("block-picker"), kind === "block" ? id : "");
}

/** The keyboard's way to a block. A plan at the detail "stops" has none. */
export function offerBlocks({ plan }) {
  const blocks = plan.blocks ?? [];
  showOptions(byId("block-picker"), [["", "Block"], ...blocks.map(({ id }) => [id, id])]);
  set(byId("block-picker"), { hidden: !blocks.length });
}
