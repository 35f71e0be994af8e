// The way that the time-distance diagram follows: one of the network's, between two of its stations.

import { byId, set, showOptions } from "./dom.js";
import { stationName } from "./format.js";

export class WayChooser {
  constructor(state, onChange) {
    this.state = state;
    byId("graph-way").onchange = () => {
      this.#take(byId("graph-way").value);
      onChange();
    };
    byId("graph-from").onchange = byId("graph-to").onchange = onChange;
  }

  begin() {
    const { ways } = this.state.drawing;
    showOptions(byId("graph-way"), ways.map((way, n) => [n, way.name]));
    set(byId("graph-way"), { hidden: ways.length < 2, value: "0" });
    this.#take(0);
  }

  /** Changes to a way that has this place, unless the present one has. */
  show(place) {
    if (this.distance(place) !== undefined) return;
    const n = this.state.drawing.ways.findIndex(({ stations, gaps }) =>
      (typeof place === "string" ? stations.includes(place) : gaps.includes(place[0])));
    if (n >= 0) this.#take(byId("graph-way").value = n);
  }

  #take(n) {
    const { stations, distances_m, gaps, is_circle } = this.state.drawing.ways[n];
    this.stops = stations.map((id, at) => ({ id, at_m: distances_m[at] }));
    this.lap_m = is_circle ? distances_m.at(-1) : 0;
    this.stations_m = new Map(this.stops.toReversed().map(({ id, at_m }) => [id, at_m]));
    this.gaps_m = new Map(gaps.map((gap, at) => [gap, distances_m[at]]));
    for (const [id, value] of [["graph-from", 0], ["graph-to", stations.length - 1]]) {
      showOptions(byId(id), stations.map((station, at) => [at, stationName(this.state.plan, station)]));
      byId(id).value = value;
    }
  }

  /** The stops on show, which are at least two. */
  get shown() {
    const [a, b] = [Number(byId("graph-from").value), Number(byId("graph-to").value)];
    const first = Math.min(a, b, this.stops.length - 2);
    return this.stops.slice(first, Math.max(a, b, first + 1) + 1);
  }

  /** Of a station, or of [gap, metres along it]. Undefined if it is not on this way. */
  distance(place) {
    if (typeof place === "string") return this.stations_m.get(place);
    return this.gaps_m.has(place[0]) ? this.gaps_m.get(place[0]) + place[1] : undefined;
  }
}
