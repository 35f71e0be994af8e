// The commands and faults that the page offers. A field whose name ends in "?" may be left empty.

import { stationName } from "./format.js";

const order = (label, type, fields, fixed = {}) => ({ label, fields, fixed: { type, ...fixed } });
const fault = (label, kind, fields) => order(label, "inject_fault", [...fields, "duration_ms?"], { kind });

export const ORDERS = {
  Trains: [
    order("Delay at a station", "adjust_dwell", ["train", "station", "extra_ms"]),
    order("Hold a train", "hold", ["train"]),
    order("Hold at a station", "hold", ["station", "direction?"]),
    order("Emergency stop", "emergency_stop", ["train?"]),
    order("Release", "release", ["train?"]),
    order("Set running mode", "set_running", ["train", "station", "mode"]),
    order("Skip a stop", "skip_stop", ["train", "station"]),
    order("Keep doors shut", "inhibit_doors", ["train", "station"]),
    order("Withdraw a train", "withdraw_train", ["train", "station?"]),
  ],
  Line: [
    order("Restrict speed", "restrict_speed", ["from_m", "to_m", "limit_kmh", "direction?", "duration_ms?"]),
    order("Block a section", "block_section", ["from_m", "to_m", "direction?", "duration_ms?"]),
    order("Add a train", "add_train", ["direction"]),
    order("Set the headway", "set_headway", ["headway_ms", "direction"]),
    order("Regulation off", "set_regulation", [], { enabled: false }),
    order("Regulation on", "set_regulation", [], { enabled: true }),
  ],
  "Faults on the railway": [
    fault("Door obstruction", "door_obstruction", ["train"]),
    fault("Door failure", "door_failure", ["train"]),
    fault("Traction loss", "traction_loss", ["train"]),
    fault("Track circuit failure", "track_circuit", ["block"]),
    fault("TWC loss on a train", "twc_loss", ["train"]),
    fault("TWC loss at a station", "twc_loss", ["station"]),
    fault("Screen door failure", "screen_door_failure", ["station"]),
    fault("Power loss at a station", "power_loss", ["station"]),
    fault("Missed stop", "missed_stop", ["train"]),
    fault("Crowd", "crowd", ["station", "people"]),
  ],
  "Faults on the wire": [
    fault("Delay messages", "message_delay", ["share", "delay_ms"]),
    fault("Drop messages", "message_drop", ["share"]),
    fault("Repeat messages", "message_repeat", ["share"]),
    fault("Reorder messages", "message_reorder", ["share"]),
    fault("Garble messages", "message_garble", ["share"]),
  ],
};

const TRACK = [["Close this track", "Block a section"], ["Restrict speed", "Restrict speed"]];

// The buttons for each kind of choice: a text, an order's label, and any values other than the choice's own.
export const ACTIONS = {
  train: [["Hold", "Hold a train"], ["Release", "Release"], ["Skip", "Skip a stop"], ["Withdraw", "Withdraw a train"]],
  station: [["Hold trains", "Hold at a station"], ["Crowd", "Crowd"]],
  block: [...TRACK, ["Fail", "Track circuit failure"]],
};

const plain = (ids) => ids.map((id) => [id, id]);
const stations = ({ plan }) => plan.stations.map(({ id }) => [id, stationName(plan, id)]);

// A field with a scale is a number, which is multiplied by that for the wire. One with choices is a list.
export const FIELDS = {
  train: { label: "Train", empty: "all", choices: ({ trains }) => plain(trains.map(({ id }) => id).sort()) },
  station: { label: "Station", empty: "the next", choices: stations },
  direction: { label: "Direction", empty: "both", choices: ({ drawing }) => plain(drawing.directions) },
  mode: { label: "Mode", choices: () => plain(["normal", "recovery", "slow"]) },
  block: { label: "Block", typed: true },
  extra_ms: { label: "Extra dwell, s", scale: 1000, value: 120 },
  duration_ms: { label: "For, s", scale: 1000, empty: "until ended" },
  headway_ms: { label: "Headway, s", scale: 1000 },
  delay_ms: { label: "Delay, s", scale: 1000, value: 5 },
  from_m: { label: "From, m", scale: 1 },
  to_m: { label: "To, m", scale: 1 },
  limit_kmh: { label: "Limit, km/h", scale: 1, value: 25 },
  people: { label: "People", scale: 1, value: 200 },
  share: { label: "Share, 0 to 1", scale: 1, value: 0.1 },
};
