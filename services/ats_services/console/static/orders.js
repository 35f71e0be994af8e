// The commands and faults that the page offers. A field whose name ends in "?" may be left empty.

import { clock, stationName } from "./format.js";
import { routesAt } from "./selection.js";

const DAY_MS = 86_400_000;
const TRIPS_WITHIN_MS = 3_600_000; // of now, are offered

const order = (label, type, fields, fixed = {}) => ({ label, fields, fixed: { type, ...fixed } });
const fault = (label, kind, fields) => order(label, "inject_fault", [...fields, "duration_ms?"], { kind });

const STATIONS = ["from_station", "to_station"];
const CHAINAGES = ["from_m", "to_m", "branch?"];
const TRACK_AND_TIME = ["direction?", "duration_ms?"];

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
    order("Turn a train short", "short_turn", ["train", "station"]),
    order("Reroute a train", "reroute", ["train", "to_station"]),
    order("Assign a trip", "assign_trip", ["train", "trip"]),
    order("Pass a stop code", "pass_stop_code", ["train"]),
    order("Withdraw a train", "withdraw_train", ["train", "station?"]),
  ],
  Track: [
    order("Close a section", "block_section", [...STATIONS, ...TRACK_AND_TIME]),
    order("Close by chainage", "block_section", [...CHAINAGES, ...TRACK_AND_TIME]),
    order("Restrict speed", "restrict_speed", [...STATIONS, "limit_kmh", ...TRACK_AND_TIME]),
    order("Restrict by chainage", "restrict_speed", [...CHAINAGES, "limit_kmh", ...TRACK_AND_TIME]),
    order("Work a single line", "single_line_working", [...STATIONS, "open_track", "duration_ms?"]),
    order("Set a route", "set_route", ["route"]),
    order("Cancel a route", "cancel_route", ["route"]),
    order("Lock points", "lock_points", ["points", "lie?"]),
    order("Unlock points", "lock_points", ["points"], { locked: false }),
  ],
  Service: [
    order("Hold back at platforms", "hold_back", [], { enabled: true }),
    order("Stop holding back", "hold_back", [], { enabled: false }),
    order("Cancel a trip", "cancel_trip", ["trip"]),
    order("Add a train", "add_train", ["direction", "from_station?", "to_station?"]),
    order("Set the headway", "set_headway", ["headway_ms", "direction"]),
    order("Restore the timetable", "restore_timetable", []),
    order("Regulation off", "set_regulation", [], { enabled: false }),
    order("Regulation on", "set_regulation", [], { enabled: true }),
  ],
  "Faults on the railway": [
    fault("Door obstruction", "door_obstruction", ["train"]),
    fault("Door failure", "door_failure", ["train"]),
    fault("Traction loss", "traction_loss", ["train"]),
    fault("Track circuit failure", "track_circuit", ["block"]),
    fault("Points failure", "points_failure", ["points"]),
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

const otherTrack = ({ direction }, { drawing }) => ({ open_track: drawing.directions.find((each) => each !== direction) });
const TRACK = [
  ["Close both tracks", "Close a section", () => ({ direction: "" })],
  ["Close this track", "Close a section"],
  ["Single line", "Work a single line", otherTrack],
  ["Restrict", "Restrict speed"],
];
const ROUTES = [["Set route", "Set a route"], ["Cancel route", "Cancel a route"]];

// The buttons for each kind of choice: a text, an order's label, and any values other than the choice's own.
export const ACTIONS = {
  train: [
    ["Hold", "Hold a train"], ["Release", "Release"], ["Turn short", "Turn a train short"],
    ["Reroute", "Reroute a train"], ["Cancel trip", "Cancel a trip"], ["Assign", "Assign a trip", () => ({ trip: "" })],
    ["Skip", "Skip a stop"], ["Pass stop", "Pass a stop code"], ["Withdraw", "Withdraw a train"],
  ],
  station: [["Hold trains", "Hold at a station"], ["Add a train", "Add a train"], ["Close from here", "Close a section"]],
  section: TRACK,
  block: [...TRACK, ["Close block", "Close by chainage"], ...ROUTES, ["Fail", "Track circuit failure"]],
  points: [["Lock", "Lock points"], ["Unlock", "Unlock points"], ...ROUTES, ["Fail", "Points failure"]],
};

const plain = (ids) => ids.map((id) => [id, id]);
const stations = ({ plan }) => plan.stations.map(({ id }) => [id, stationName(plan, id)]);

/** Those under way, and those that start soon. */
function trips({ plan, trains, added_trips, now_ms }) {
  const firsts = new Map(plan.patterns.map(({ id, calls }) => [id, calls[0].station]));
  const today = Math.floor(now_ms / DAY_MS);
  const onDay = (day) => plan.trips.map((trip) => (
    { ...trip, id: day ? `${trip.id}_d${day + 1}` : trip.id, start_ms: trip.start_ms + day * DAY_MS }));
  const soon = [...[today - 1, today, today + 1].filter((day) => day >= 0 && day < plan.days).flatMap(onDay), ...added_trips]
    .filter(({ start_ms }) => Math.abs(start_ms - now_ms) < TRIPS_WITHIN_MS).sort((a, b) => a.start_ms - b.start_ms);
  return [...new Map([
    ...soon.map(({ id, start_ms, pattern }) => [id, `${id}, ${clock(start_ms).slice(0, -3)} ${firsts.get(pattern) ?? ""}`]),
    ...trains.map(({ id, trip }) => [trip, `${trip}, now train ${id}`]),
  ])];
}

/** Those of the chosen block or points, or else all. */
function routes(state) {
  const near = routesAt(state);
  return (near.length ? near : state.plan.topology?.routes ?? [])
    .map(({ id, from_block, to_block }) => [id, `${id}: ${from_block} to ${to_block}`]);
}

// A field with a scale is a number, which is multiplied by that for the wire. One with choices is a list.
// It goes on the wire under its own name, unless it gives another.
export const FIELDS = {
  train: { label: "Train", empty: "all", choices: ({ trains }) => plain(trains.map(({ id }) => id).sort()) },
  station: { label: "Station", empty: "the next", choices: stations },
  direction: { label: "Direction", empty: "both", choices: ({ drawing }) => plain(drawing.directions) },
  from_station: { label: "From", empty: "as usual", choices: stations },
  to_station: { label: "To", empty: "as usual", choices: stations },
  open_track: { label: "Track kept open", wire: "direction", choices: ({ drawing }) => plain(drawing.directions) },
  branch: { label: "Branch", empty: "the line", choices: ({ plan }) => plain(plan.topology?.branches.map(({ id }) => id) ?? []) },
  trip: { label: "Trip", choices: trips },
  route: { label: "Route", choices: routes },
  points: { label: "Points", choices: ({ plan }) => plain(plan.topology?.points.filter(({ block }) => block).map(({ id }) => id) ?? []) },
  lie: { label: "Lie", empty: "as they lie", choices: () => plain(["normal", "reverse"]) },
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
