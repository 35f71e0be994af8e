// From the console's drawing to pixels.
//
// A *spot* is [panel, x, lane, offset]: x counts columns, with a station at each whole number, and
// the offset counts tracks from the middle of a lane. A *stroke* is two spots, from left to right.
// Each panel folds into rows like text, and a row has only the lanes that have track in it.

// In rem. Small has one line to a name, on two levels, and only the number in a tag.
export const SIZES = {
  large: { spacing: 7.2, edge: 1.2, lane: 9.8, middle: 5.9, track: 0.55, names: 2.3, tagGap: 1.4, tag: [5.2, 2.2] },
  small: { spacing: 3.1, edge: 1.9, lane: 6.3, middle: 4.15, track: 0.38, names: 2, tagGap: 0.9, tag: [0, 1.15] },
};
const SQUEEZE = 1.15; // a panel that is this much too long is not folded
const FOLD_BACK = 2; // columns by which a row may be cut short, to keep a junction in one piece

export class Geometry {
  rows = [];
  height = 0;

  constructor(drawing, width, rem, size) {
    Object.assign(this, { drawing, width, rem, size, sizes: SIZES[size] });
    this.edge = this.sizes.edge * rem;
    const room = width - 2 * this.edge;
    const usual = Math.max(Math.floor(room / (this.sizes.spacing * rem)), 1);
    const panels = panelsOf(drawing);
    const most = Math.max(usual, ...panels.map(({ first, last }) => last - first + 1).filter((n) => n <= SQUEEZE * usual));
    const evenly = ({ first, last }) => Math.ceil((last - first + 1) / Math.ceil((last - first + 1) / most));
    const perRow = Math.max(...panels.map(evenly));
    this.#shelve(panels.flatMap((panel) => fold(panel, panel.junctions.length ? most : perRow)), room);
    this.byPanel = Map.groupBy(this.rows, (row) => row.panel);
  }

  /** Short rows stand side by side. */
  #shelve(rows, room) {
    const widest = Math.max(...rows.map((row) => row.columns));
    this.spacing = room / widest;
    const shelves = [];
    for (const row of rows) {
      const fits = ({ used, lanes }) => !row.continues && used + row.columns <= widest && row.lanes.length <= lanes;
      let shelf = shelves.find(fits);
      if (!shelf) {
        shelves.push(shelf = { top: this.height, used: 0, lanes: row.lanes.length });
        this.height += Math.ceil(shelf.lanes * this.sizes.lane * this.rem);
      }
      this.rows.push({ ...row, top: shelf.top, left: this.edge + (shelf.used + 0.5 - row.first) * this.spacing });
      shelf.used += row.columns + 1;
    }
  }

  /** Where a spot is, and the top of its lane. */
  point([panel, x, lane, offset], row = this.#rowOf(panel, x, lane)) {
    const top = row.top + row.lanes.indexOf(lane) * this.sizes.lane * this.rem;
    const y = top + (this.sizes.middle + offset * this.sizes.track) * this.rem;
    return { x: row.left + x * this.spacing, y, top };
  }

  #rowOf(panel, x, lane) {
    const rows = this.byPanel.get(panel).filter((row) => row.lanes.includes(lane));
    return rows.find((row) => x < row.to) ?? rows.at(-1);
  }

  /** A stroke as lines of two [x, y] each: more than one if it crosses a fold. */
  lines([from, to]) {
    const [low, high] = [from[1], to[1]];
    const rows = this.byPanel.get(from[0]).filter((row) => high > row.from && low < row.to);
    return rows.map((row) => {
      const [a, b] = [this.point(from, row), this.point(to, row)];
      const shares = high > low ? [Math.max(row.from, low), Math.min(row.to, high)].map((x) => (x - low) / (high - low)) : [0, 1];
      return shares.map((share) => [a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)]);
    });
  }

  /** Pairs of points that are the same place: the two sides of each fold and of each seam. */
  * continuations() {
    const tracks = this.drawing.gaps.flatMap((gap) => gap.strokes);
    for (const [panel, rows] of this.byPanel) {
      for (const [n, row] of rows.slice(0, -1).entries()) {
        for (const lane of row.lanes.filter((each) => rows[n + 1].lanes.includes(each))) {
          const crosses = ([a, b]) => a[0] === panel && a[2] === lane && a[1] < row.to && row.to <= b[1];
          if (tracks.some(crosses)) yield [row, rows[n + 1]].map((each) => this.point([panel, row.to, lane, 0], each));
        }
      }
    }
    for (const seam of this.drawing.seams) yield seam.map((spot) => this.point(spot));
  }

  tagTop(laneTop, above) {
    const { middle, tagGap, tag } = this.sizes;
    return laneTop + (middle + (above ? -tagGap - tag[1] : tagGap)) * this.rem;
  }
}

function panelsOf({ stations, depots, rails, links }) {
  const stops = Map.groupBy([...Object.values(stations), ...Object.values(depots)], ([panel]) => panel);
  const strokes = Map.groupBy(rails.flatMap((rail) => rail.strokes), ([[panel]]) => panel);
  const joins = Map.groupBy(links.map((link) => link.stroke), ([[panel]]) => panel);
  return [...stops].sort(([a], [b]) => a - b).map(([panel, spots]) => ({
    panel,
    first: Math.min(...spots.map(([, x]) => x)),
    last: Math.max(...spots.map(([, x]) => x)),
    strokes: [...strokes.get(panel) ?? [], ...joins.get(panel) ?? [], ...spots.map((spot) => [spot, spot])],
    points: (joins.get(panel) ?? []).filter(([a, b]) => a[2] === b[2]),
    junctions: (joins.get(panel) ?? []).filter(([a, b]) => a[2] !== b[2]),
  }));
}

function fold({ panel, first, last, strokes, points, junctions }, perRow) {
  const over = (x) => ([a, b]) => a[1] < x && x < b[1];
  const rows = [];
  for (let start = first, from = -Infinity; start <= last;) {
    let [end, to] = [Math.min(start + perRow - 1, last), Infinity];
    if (end < last) {
      const choices = Array.from({ length: FOLD_BACK + 1 }, (_, n) => end - n).filter((each) => each >= start);
      end = choices.find((each) => !junctions.some(over(each + 0.5))) ?? end;
      const [a, b] = points.find(over(end + 0.5)) ?? [];
      to = !a ? end + 0.5 : end + 0.5 - a[1] < b[1] - end - 0.5 ? a[1] - 0.01 : b[1] + 0.01;
      if (Math.abs(to - end - 0.5) > 0.1) to = end + 0.5;
    }
    const lanes = new Set(strokes.filter(([a, b]) => b[1] > from && a[1] < to).flatMap(([a, b]) => [a[2], b[2]]));
    rows.push({
      panel, from, to, first: start, columns: end - start + 1, continues: start > first || end < last,
      lanes: [...lanes].sort((a, b) => a - b),
    });
    [start, from] = [end + 1, to];
  }
  return rows;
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
