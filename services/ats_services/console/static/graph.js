// The time-distance diagram: the plan in grey, the result in colour, holds as diamonds, and
// closures and speed restrictions as bands.

import { byId, contextOf, line, showOptions, strokeAll, theme } from "./dom.js";
import { LATE_MS, clock, nameLines } from "./format.js";
import { WayChooser } from "./way.js";

const DAY_MS = 86_400_000;
const KEPT_MS = 90 * 60_000; // the longest span on offer
const MAX_LEGS = 20_000;
const PAST_SHARE = 0.8;
const REDRAW_MS = 500;
const REACH_PX = 10;

export class Graph {
  #legs = []; // from one mark of a train to its next
  #lastMarks = new Map();
  #diamonds = [];
  #timer = null;

  constructor(state, select) {
    Object.assign(this, { state, box: byId("plot"), canvas: byId("plot").firstElementChild });
    this.way = new WayChooser(state, () => this.#draw());
    byId("graph-direction").onchange = byId("graph-span").onchange = () => this.#draw();
    new ResizeObserver(() => this.update()).observe(this.box);
    this.canvas.onclick = ({ offsetX, offsetY }) => {
      const distance = ({ x, y }) => Math.hypot(x - offsetX, y - offsetY);
      const [nearest] = this.#diamonds.sort((a, b) => distance(a) - distance(b));
      if (nearest && distance(nearest) < REACH_PX) select("hold", nearest.id);
    };
  }

  begin() {
    const { plan, drawing } = this.state;
    this.#legs = [];
    this.#lastMarks.clear();
    this.way.begin();
    this.stations = new Map(plan.stations.map((station) => [station.id, station]));
    this.patterns = new Map(plan.patterns.map((pattern) => [pattern.id, pattern]));
    const used = drawing.directions.filter((way) => plan.patterns.some((each) => each.direction === way));
    showOptions(byId("graph-direction"), [...used.map((way) => [way, way]), ["", "both ways"]]);
  }

  add(marks) {
    for (const [train, direction, place, time_ms, late_ms, joined] of marks) {
      const mark = { direction, place, time_ms, late_ms };
      const before = this.#lastMarks.get(train);
      if (joined && before) this.#legs.push([before, mark]);
      this.#lastMarks.set(train, mark);
    }
    const kept = this.#legs.findIndex(([, to]) => to.time_ms > this.state.now_ms - KEPT_MS);
    this.#legs.splice(0, Math.max(kept, this.#legs.length - MAX_LEGS));
  }

  update() {
    this.#timer ??= setTimeout(() => {
      this.#timer = null;
      this.#draw();
    }, REDRAW_MS);
  }

  #draw() {
    const { plan, now_ms } = this.state;
    if (!plan) return;
    const look = this.look = theme();
    const { clientWidth: width, clientHeight: height } = this.box;
    const context = this.context = contextOf(this.canvas, width, height);
    const span_ms = byId("graph-span").value * 60_000;
    this.from_ms = now_ms - PAST_SHARE * span_ms;
    this.to_ms = this.from_ms + span_ms;
    this.shown = byId("graph-direction").value;
    const stops = this.way.shown;
    const first_m = stops[0].at_m;
    const length_m = stops.at(-1).at_m - first_m;
    const frame = { left: 7.6 * look.rem, right: width - 2, top: 0.7 * look.rem, bottom: height - 1.8 * look.rem };
    this.x = (ms) => frame.left + ((ms - this.from_ms) / span_ms) * (frame.right - frame.left);
    this.y = (m) => frame.bottom - ((m - first_m) / length_m) * (frame.bottom - frame.top);
    context.fillStyle = look.panel;
    context.fillRect(0, 0, width, height);
    this.#drawAxes(frame, span_ms, stops);
    context.save();
    context.beginPath();
    context.rect(frame.left, frame.top - 2, frame.right - frame.left, frame.bottom - frame.top + 4);
    context.clip();
    this.#drawBands();
    this.#stroke(this.#planned(), look.plan, 1);
    const legs = [...this.#legs, ...this.#unfinished()];
    const late = ([, to]) => to.late_ms > LATE_MS;
    this.#stroke(legs.filter((leg) => !late(leg)), look.result, 1.3);
    this.#stroke(legs.filter(late), look.caution, 2.4);
    line(context, look.quiet, 1, [this.x(now_ms), frame.top], [this.x(now_ms), frame.bottom]);
    context.restore();
    this.#drawHolds(frame);
  }

  #drawAxes(frame, span_ms, stops) {
    const { context, look } = this;
    context.font = `${0.85 * look.rem}px ${look.font}`;
    context.fillStyle = look.quiet;
    context.textBaseline = "middle";
    context.textAlign = "right";
    let labelled = Infinity;
    for (const { id, at_m } of stops) {
      const y = Math.round(this.y(at_m)) + 0.5;
      if (labelled - y < 1.05 * look.rem) continue;
      labelled = y;
      line(context, look.rule, 0.6, [frame.left, y], [frame.right, y]);
      context.fillText(this.#shortened(nameLines(this.stations.get(id))[0], frame.left - 6), frame.left - 4, y);
    }
    context.textAlign = "center";
    const most = (frame.right - frame.left) / (4 * look.rem);
    const tick_ms = 60_000 * ([2, 5, 10, 15].find((minutes) => span_ms / 60_000 / minutes < most) ?? 30);
    for (let ms = Math.max(Math.ceil(this.from_ms / tick_ms), 0) * tick_ms; ms < this.to_ms; ms += tick_ms) {
      const x = this.x(ms);
      line(context, look.rule, 0.6, [x, frame.top], [x, frame.bottom + 4]);
      if (x < frame.right - 1.5 * look.rem) context.fillText(clock(ms).slice(0, -3), x, frame.bottom + 1.1 * look.rem);
    }
  }

  #shortened(text, room) {
    const letters = [...text].slice(0, 40);
    let shown = letters.join("");
    while (letters.length && this.context.measureText(shown).width > room) {
      letters.pop();
      shown = `${letters.join("")}…`;
    }
    return shown;
  }

  * #planned() {
    const { plan, added_trips, patterns } = this.state;
    for (const pattern of patterns) this.patterns.set(pattern.id, pattern);
    const today = Math.floor(this.to_ms / DAY_MS);
    const days = [today - 2, today - 1, today].filter((day) => day >= 0 && day < plan.days);
    for (const [trips, day] of [...days.map((each) => [plan.trips, each]), [added_trips, 0]]) {
      for (const trip of trips) {
        const { calls, direction } = this.patterns.get(trip.pattern);
        const start_ms = trip.start_ms + day * DAY_MS;
        if (start_ms > this.to_ms || start_ms + calls.at(-1).departure_ms < this.from_ms) continue;
        const marks = calls.flatMap((call) => [call.arrival_ms, call.departure_ms].map((ms) => (
          { direction, place: call.station, time_ms: start_ms + ms })));
        for (let n = 1; n < marks.length; n++) yield [marks[n - 1], marks[n]];
      }
    }
  }

  /** From each train's last mark to where it is now. */
  #unfinished() {
    return this.state.trains.flatMap(({ id, direction, place, late_ms }) => {
      const before = this.#lastMarks.get(id);
      return before ? [[before, { direction, place, time_ms: this.state.now_ms, late_ms }]] : [];
    });
  }

  #stroke(legs, colour, width) {
    const { x, y, way } = this;
    const { lap_m } = way;
    const lines = [];
    for (const [from, to] of legs) {
      if (to.time_ms < this.from_ms || (this.shown && to.direction !== this.shown)) continue;
      const [from_m, to_m] = [way.distance(from.place), way.distance(to.place)];
      if (from_m === undefined || to_m === undefined) continue;
      // Over a circle's seam, a leg leaves by one edge and comes in by the other.
      const seam_m = lap_m ? Math.round((from_m - to_m) / lap_m) * lap_m : 0;
      for (const shift_m of seam_m ? [0, -seam_m] : [0]) {
        lines.push([[x(from.time_ms), y(from_m + shift_m)], [x(to.time_ms), y(to_m + seam_m + shift_m)]]);
      }
    }
    strokeAll(this.context, colour, width, lines);
  }

  /** One with no known end is drawn up to now. */
  #drawBands() {
    const { context, look, x, y, way } = this;
    context.globalAlpha = 0.18;
    for (const { stretches, direction, code_kmh, from_ms, to_ms } of this.state.bands) {
      if (this.shown && direction && direction !== this.shown) continue;
      context.fillStyle = code_kmh ? look.caution : look.danger;
      for (const [gap, from_m, to_m] of stretches) {
        const [bottom, top] = [from_m, to_m].map((along_m) => y(way.distance([gap, along_m])));
        context.fillRect(x(from_ms), top, x(to_ms ?? this.state.now_ms) - x(from_ms), Math.max(bottom - top, 2));
      }
    }
    context.globalAlpha = 1;
  }

  #drawHolds(frame) {
    const { context, look } = this;
    const { holds, trains, selected } = this.state;
    this.#diamonds = [];
    for (const hold of holds) {
      const direction = trains.find((train) => hold.state === "holding" && train.id === hold.train)?.direction
        ?? hold.direction;
      if (hold.state === "ahead" || hold.time_ms < this.from_ms || (this.shown && direction !== this.shown)) continue;
      const [x, y] = [this.x(hold.time_ms), this.y(this.way.distance(hold.station))];
      if (!(y > frame.top - 1 && y < frame.bottom + 1)) continue;
      const size = (selected?.kind === "hold" && selected.id === hold.id ? 0.65 : 0.4) * look.rem;
      line(context, look.panel, 2, [x - size, y], [x, y - size], [x + size, y], [x, y + size], [x - size, y]);
      context.fillStyle = look.ink;
      context.fill();
      this.#diamonds.push({ id: hold.id, x, y });
    }
  }
}
