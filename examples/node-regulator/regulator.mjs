// A regulator that knows only the protocol: node regulator.mjs mqtt://HOST:PORT LINE [PREFIX]
//
// The interval rule shares a long gap among the trains on each side of it. Applied afresh at each
// departure it would pile hold upon hold, so here it sets targets: the least lateness with which a
// trip may leave. A target only ever rises, and a train is held for what it lacks of it.
import { randomUUID } from "node:crypto";
import mqtt from "mqtt";

const [url, line, prefix = "ats"] = process.argv.slice(2);
if (!url || !line) {
  console.error("usage: node regulator.mjs mqtt://HOST:PORT LINE [PREFIX]");
  process.exit(2);
}
const topic = (channel) => `${prefix}/v1/${line}/${channel}`;
const boot_id = randomUUID();
const status = (state, more) => JSON.stringify({ type: "status", state, boot_id, ...more });
const [STATUS, RETAINED] = [topic("status/regulator"), { qos: 1, retain: true }];
let plan, trips, lastLateMs, lastAck;

function join(published) {
  if (published.run_id !== plan?.run_id) {
    [plan, trips, lastLateMs, lastAck] = [published, new Map(), new Map(), undefined];
    for (const { id, calls } of plan.patterns) {
      const row = plan.trips.filter((trip) => trip.pattern === id);
      row.sort((a, b) => a.start_ms - b.start_ms);
      row.forEach((trip, place) => trips.set(trip.id, { ...trip, calls, row, place, targetMs: 0 }));
    }
  }
  const event_types = ["arrival", "departure"];
  client.publish(STATUS, status("online", { run_id: plan.run_id, event_types }), RETAINED);
}

function onDeparture(event, trip) {
  const kMs = 1000 * (plan.regulation.k_s ?? 60);
  const neighbour = (places) => trips.get(trip.row[trip.place + places]?.id);
  const lateMs = event.time_ms - event.planned_ms;
  const stop = `${trip.pattern} ${event.stop_sequence}`;
  const gapMs = lateMs - Math.max(lastLateMs.get(stop) ?? lateMs, neighbour(-1)?.targetMs ?? 0);
  lastLateMs.set(stop, lateMs);
  for (let m = 1; m <= gapMs / (kMs + 1000); m++) {
    for (const other of [neighbour(-m), neighbour(m)].filter(Boolean)) {
      other.targetMs = Math.max(other.targetMs, lateMs - m * kMs);
    }
  }
  return [];
}

function onArrival({ run_id, seq, time_ms, planned_ms, ...visit }, trip) {
  const call = trip.calls[visit.stop_sequence - 1];
  const mostMs = plan.dwell.max_ms - (call.departure_ms - call.arrival_ms);
  const extra_ms = Math.min(trip.targetMs - (time_ms - planned_ms), mostMs);
  if (!trip.targetMs || extra_ms < 1000) return [];
  const { train, station, stop_sequence } = visit;
  const pins = { run_id, train, station, trip: trip.id, stop_sequence };
  return [{ type: "adjust_dwell", id: `node-${seq}`, automatic: true, extra_ms, ...pins }];
}

function answer({ run_id, step, events }) {
  if (run_id !== plan?.run_id || step < lastAck?.step) return;
  if (step !== lastAck?.step) { // a repeated step is not worked out again: it gets the same ack
    const commands = events.flatMap((event) => {
      const handle = { arrival: onArrival, departure: onDeparture }[event.type];
      return handle && trips.has(event.trip) ? handle(event, trips.get(event.trip)) : [];
    });
    lastAck = { type: "ack", run_id, step, commands };
  }
  client.publish(topic("ack/regulator"), JSON.stringify(lastAck), { qos: 1 });
}

const will = { topic: STATUS, payload: status("offline"), ...RETAINED };
const client = mqtt.connect(url, { will, resubscribe: false });
client.on("error", (error) => console.error(`${url}: ${error.message}`));
client.on("connect", () => {
  client.stream.setNoDelay(true); // TCP_NODELAY: without it, each step stalls for 40 ms
  client.subscribe([topic("step"), topic("plan")], { qos: 1 });
});
client.on("message", (from, payload) => {
  try {
    (from === topic("plan") ? join : answer)(JSON.parse(payload));
  } catch (error) {
    console.error(`ignored a message on ${from}: ${error.message}`);
  }
});
