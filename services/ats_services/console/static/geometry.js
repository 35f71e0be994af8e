// Where things go on the track diagram.
//
// Stations are evenly spaced, and the line folds into rows like text. A *place* counts stations
// from 0, with fractions between them, so the whole line lies from -0.5 to count - 0.5.

import { directionsOf } from "./format.js";

const LEAST_SPACING_REM = 7.2;
const ROW_REM = 9.8;
const EDGE_REM = 0.9;
// From the middle of a row's two tracks, towards the side of the direction.
const OFFSET_REM = { main: 0.55, loop: 1.0, siding: 0, single: 0 };
const MIDDLE_REM = 5.9;
const TAG_OFFSET_REM = 1.4;
export const TAG_REM = { width: 5.2, height: 2.2 };

const modulo = (value, by) => ((value % by) + by) % by;

export class Geometry {
  constructor(plan, width, rem) {
    Object.assign(this, { plan, width, rem, directions: directionsOf(plan) });
    this.count = plan.stations.length;
    this.edge = EDGE_REM * rem;
    const room = width - 2 * this.edge;
    this.rows = Math.ceil(this.count / Math.max(Math.floor(room / (LEAST_SPACING_REM * rem)), 1));
    this.perRow = Math.ceil(this.count / this.rows);
    this.spacing = room / this.perRow;
    this.height = Math.ceil(this.rows * ROW_REM * rem);
    this.blocks = plan.blocks ?? sketch(plan, this.directions);
    this.blocksById = new Map(plan.blocks?.map((block) => [block.id, block]));
    this.chainages = plan.stations.map((station) => station.position_m);
    if (plan.circumference_m) this.chainages.push(this.chainages[0] + plan.circumference_m);
    const ends = this.blocks.flatMap((block) => [block.from_m, block.to_m]);
    this.beyond_m = [
      this.chainages[0] - ends.reduce((a, b) => Math.min(a, b), Infinity),
      ends.reduce((a, b) => Math.max(a, b), -Infinity) - this.chainages.at(-1),
    ].map((metres) => Math.max(metres, 300));
  }

  /** 1 for the direction that runs to the right, on the upper track, and -1 for the other. */
  way(direction) {
    return direction === this.directions[0] ? 1 : -1;
  }

  place(chainage_m) {
    const { chainages, count } = this;
    const lap_m = this.plan.circumference_m;
    const at_m = lap_m ? chainages[0] + modulo(chainage_m - chainages[0], lap_m) : chainage_m;
    if (at_m < chainages[0]) return Math.max((at_m - chainages[0]) / this.beyond_m[0], -1) * 0.45;
    const next = chainages.findIndex((each) => each > at_m);
    if (next < 0) return count - 1 + Math.min((at_m - chainages.at(-1)) / this.beyond_m[1], 1) * 0.45;
    const place = next - (chainages[next] - at_m) / (chainages[next] - chainages[next - 1]);
    return place >= count - 0.5 ? place - count : place;
  }

  point(place, row = Math.min(Math.floor((place + 0.5) / this.perRow), this.rows - 1)) {
    return { row, x: this.edge + (place + 0.5 - row * this.perRow) * this.spacing };
  }

  top(row) {
    return row * ROW_REM * this.rem;
  }

  y(row, direction, kind = "main") {
    return this.top(row) + (MIDDLE_REM - this.way(direction) * OFFSET_REM[kind]) * this.rem;
  }

  tagTop(row, way) {
    const offset = way > 0 ? -TAG_OFFSET_REM - TAG_REM.height : TAG_OFFSET_REM;
    return this.top(row) + (MIDDLE_REM + offset) * this.rem;
  }

  /** A block as horizontal strokes: more than one if it crosses a fold, or a circle's seam. */
  strokes(block) {
    const from = this.place(Math.min(block.from_m, block.to_m));
    const to = this.place(Math.max(block.from_m, block.to_m));
    const spans = to >= from ? [[from, to]] : [[from, this.count - 0.5], [-0.5, to]];
    return spans.flatMap(([low, high]) => {
      const strokes = [];
      for (let { row } = this.point(low); row <= this.point(high).row; row++) {
        const first = row * this.perRow - 0.5;
        strokes.push({
          left: this.point(Math.max(low, first), row).x,
          right: this.point(Math.min(high, first + this.perRow), row).x,
          y: this.y(row, block.direction, block.kind),
        });
      }
      return strokes;
    });
  }
}

/** Stand-ins for the blocks of a plan that has none. They have no id. */
function sketch(plan, directions) {
  const { stations, circumference_m: lap_m } = plan;
  const blocks = [];
  const add = (direction, kind, station, from_m, to_m) => blocks.push({
    direction, kind, station: station.id, from_m: station.position_m + from_m, to_m: station.position_m + to_m,
  });
  stations.forEach((station, n) => {
    const next_m = stations[n + 1]?.position_m ?? (lap_m && stations[0].position_m + lap_m);
    directions.forEach((direction, against) => {
      add(direction, "main", station, n || lap_m ? 0 : -150, next_m ? next_m - station.position_m : 150);
      const way = against ? -1 : 1;
      const loop = plan.platforms.some((each) =>
        each.passing_loop && each.station === station.id && each.direction === direction);
      if (loop) add(direction, "loop", station, -100 * way, 200 * way);
      const inwards = !lap_m && n === (against ? stations.length - 1 : 0);
      if (station.turnback && !inwards) add(direction, "siding", station, 170 * way, 300 * way);
    });
  });
  return blocks;
}

/** Moves sorted positions as little as it can, until they are a pitch apart and within bounds. */
export function spread(positions, pitch, low, high) {
  const groups = [];
  const start = ({ sum, count }) => Math.max(Math.min(sum / count, high - (count - 1) * pitch), low);
  for (const position of positions) {
    let group = { sum: position, count: 1 };
    while (groups.length && start(groups.at(-1)) + groups.at(-1).count * pitch > start(group)) {
      const { sum, count } = groups.pop();
      group = { sum: sum + group.sum - group.count * count * pitch, count: count + group.count };
    }
    groups.push(group);
  }
  return groups.flatMap((group) => Array.from({ length: group.count }, (_, n) => start(group) + n * pitch));
}
