// Keeps the page's copy of the picture, and has each panel show its part.

import { showAdvice } from "./advice.js";
import { connect, post } from "./connection.js";
import { Desk } from "./desk.js";
import { offerBlocks, showDetails } from "./details.js";
import { byId, set } from "./dom.js";
import { Graph } from "./graph.js";
import { showHealth } from "./health.js";
import { showAlarms, showHeadways, showHolds, showMetrics, showReplies } from "./lists.js";
import { Schematic } from "./schematic.js";
import { placeOf } from "./selection.js";

const STEP_MS = 10_000;

const state = { plan: null, health: null, lost: true, selected: null };
const schematic = new Schematic(state, select);
const graph = new Graph(state, select);
const desk = new Desk(state, send);

function select(kind, id, direction) {
  if (!state.plan) return;
  state.selected = id ? { kind, id, direction } : null;
  const place = placeOf(state);
  if (place) graph.way.show(place);
  schematic.updateSignals();
  schematic.update();
  graph.update();
  desk.offerActions();
  showDetails(state);
  showHolds(state, select);
  desk.suggest();
}

async function send(body, path = "command") {
  const refusal = await post(path, { ...body, run_id: state.plan.run_id });
  set(byId("refusal"), { hidden: !refusal, textContent: refusal ?? "" });
}

function showFrame({ marks, ...news }) {
  // A console that has restarted and has no plan yet leaves the last picture up, marked stale.
  if (!news.plan) delete news.plan;
  if (!news.drawing) delete news.drawing;
  const newRun = news.plan && news.plan.run_id !== state.plan?.run_id;
  Object.assign(state, news, { lost: false }, newRun && { selected: null });
  showHealth(state);
  if (!state.plan) return;
  if (news.plan) {
    schematic.layOut();
    graph.begin();
    offerBlocks(state);
  }
  if (newRun) {
    desk.layOut();
    desk.offerActions();
  }
  if (marks) graph.add(marks);
  const changed = (...names) => names.some((name) => name in news);
  if (changed("signals", "restrictions")) schematic.updateSignals();
  if (changed("trains", "now_ms")) schematic.update();
  if (changed("now_ms", "trains", "holds", "bands")) graph.update();
  if (changed("trains", "holds", "restrictions", "signals")) showDetails(state);
  if (changed("trains", "metrics", "now_ms")) showMetrics(state);
  if (changed("trains")) {
    showHeadways(state);
    desk.update();
  }
  if (changed("holds")) showHolds(state, select);
  if (changed("alarms", "faults", "restraints", "restrictions", "holding_back", "signals")) showAlarms(state, send);
  if (changed("advice", "offer")) showAdvice(state, (advice) => send({ advice }, "accept"));
  if (changed("commands")) showReplies(state);
}

byId("pause").onclick = () => send({ type: state.health.clock?.state === "paused" ? "resume" : "pause" });
byId("step").onclick = () => send({ type: "step", duration_ms: STEP_MS });
byId("speed").onchange = ({ target }) => target.value && send({ type: "set_speed", speed: Number(target.value) });
byId("acknowledge-all").onclick = () => send({ type: "acknowledge_alarm" });
byId("train-picker").onchange = ({ target }) => select("train", target.value);
byId("block-picker").onchange = ({ target }) => select("block", target.value);
addEventListener("keydown", ({ key }) => key === "Escape" && select());

connect(showFrame, () => {
  state.lost = true;
  showHealth(state);
});
