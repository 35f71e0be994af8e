// The details of the train, hold or block that has been chosen.

import { byId, set, showChoice, showOptions, showTerms } from "./dom.js";
import { clock, seconds, signed, stationName, words } from "./format.js";

const NOT_REPORTED = "not reported at this detail";
const HOLD_STATES = { ahead: "given at", holding: "holding since", over: "over; it began at" };

function ofTrain({ plan, trains }, id) {
  const train = trains.find((each) => each.id === id);
  if (!train) return [["State", "no longer in service"]];
  const speed = train.speed_mps === null ? NOT_REPORTED : `${Math.round(train.speed_mps * 3.6)} km/h`;
  const share = plan.capacity ? ` (${Math.round((100 * train.on_board) / plan.capacity)} %)` : "";
  const [first] = train.door_cycle;
  const cycle = train.door_cycle.map(([step, ms], n) =>
    `${step === "running" ? "left" : words(step)} ${n ? `+${seconds(ms - first[1])}` : clock(ms)}`);
  return [
    ["Why", train.why.join("\n")],
    ["Speed", speed],
    ["Code", train.code_kmh === null ? NOT_REPORTED : `${train.code_kmh} km/h`],
    [train.berthed ? "At" : "Next", stationName(plan, train.station)],
    ["Lateness", `${signed(train.late_ms)} s`],
    ["Doors", cycle.join(", ") || (train.berthed ? words(train.doors) : "closed")],
    ...(train.on_board === null ? [] : [["Load", `${train.on_board} people${share}`]]),
    ["Trip", `${train.trip}, ${train.direction}`],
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

function ofBlock({ plan, trains, restrictions }, id) {
  const block = plan.blocks.find((each) => each.id === id);
  const caps = restrictions.filter((each) => each.blocks.includes(id)).map((each) => each.code_kmh);
  const inside = trains.filter((train) => train.blocks.includes(id)).map((train) => train.id);
  return [
    ["Block", id],
    ["Track", `${block.kind}, ${block.direction}`],
    ["Chainage", `${block.from_m} to ${block.to_m} m`],
    ["Clear code", `${block.code_kmh} km/h`],
    ...(caps.length ? [["Restricted to", `${Math.min(...caps)} km/h`]] : []),
    ["Occupied by", inside.join(", ") || "no train"],
  ];
}

export function showDetails(state) {
  const { kind, id } = state.selected ?? {};
  const title = { train: `Train ${id}`, hold: "Hold", block: "Block" }[kind] ?? "Details";
  set(byId("details-title"), { textContent: title });
  showTerms(byId("details"), { train: ofTrain, hold: ofHold, block: ofBlock }[kind]?.(state, id) ?? []);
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
