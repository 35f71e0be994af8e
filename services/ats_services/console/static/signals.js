// Draws what the signaller has set: the lie of points, routes, closures and speed restrictions.

import { strokeAll } from "./dom.js";

const OPEN_PX = 3; // left out at each end of a link that the points do not lead into

export class Signals {
  /** Works out the lines once for each geometry. */
  constructor(geometry, plan, look) {
    const { rails, links, gaps } = geometry.drawing;
    const linesOf = (strokes) => strokes.flatMap((stroke) => geometry.lines(stroke));
    Object.assign(this, { geometry, look, linesOf, live: plan.detail !== "stops" });
    this.blocks = new Map(rails.filter((rail) => rail.block).map((rail) => [rail.block, linesOf(rail.strokes)]));
    this.gaps = gaps.map((gap) => linesOf(gap.strokes));
    this.links = links.map((link) => ({ ...link, lines: geometry.lines(link.stroke) }));
    const byBlocks = new Map(this.links.map((link) => [String(link.blocks), link.lines]));
    this.routes = new Map(plan.topology?.routes?.map(({ id, from_block: from, to_block: to }) => [id, [
      ...byBlocks.get(String([from, to])) ?? byBlocks.get(String([to, from])) ?? [], ...this.blocks.get(to) ?? [],
    ]]));
  }

  draw(context, { signals, restrictions, selected }) {
    const { look } = this;
    const width = this.geometry.size === "large" ? 2 : 1.5;
    this.#drawSelection(context, selected);
    const links = Map.groupBy(this.links, ({ lies }) => {
      const wrong = Object.entries(lies).filter(([id, lie]) => (signals.lies[id] ?? "normal") !== lie);
      return !wrong.length ? "made" : wrong.every(([id]) => signals.lies[id] === "moving") ? "moving" : "open";
    });
    const lines = (state) => (links.get(state) ?? []).flatMap((link) => link.lines);
    strokeAll(context, look.rail, 1, lines("open").map(opened));
    strokeAll(context, look.rail, width, lines("made"));
    strokeAll(context, look.caution, width, lines("moving"), [2, 2]);
    const set = this.live ? Object.keys(signals.routes).flatMap((id) => this.routes.get(id) ?? []) : [];
    strokeAll(context, look.route, width + 1.5, set);
    this.#drawLocks(context, signals);
    for (const restriction of restrictions) this.#drawRestriction(context, restriction);
  }

  #drawSelection(context, selected) {
    const { kind, id } = selected ?? {};
    const lines = kind === "block" ? this.blocks.get(id) : kind === "section" ? this.gaps[id] : null;
    const width = (kind === "block" ? 1.6 : 3.6) * this.geometry.sizes.track * this.look.rem;
    context.globalAlpha = 0.25;
    if (lines) strokeAll(context, this.look.result, width, lines);
    context.globalAlpha = 1;
    if (kind === "points") this.#ring(context, id, this.look.result, 0.55);
  }

  #drawLocks(context, { locked }) {
    for (const id of locked) this.#ring(context, id, this.look.caution, 0.35);
  }

  #ring(context, points, colour, radius_rem) {
    const spot = this.geometry.drawing.points[points];
    if (!spot) return;
    const { x, y } = this.geometry.point(spot);
    context.beginPath();
    context.arc(x, y, radius_rem * this.look.rem, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: colour, lineWidth: 2 }).stroke();
  }

  /** Its blocks, where the plan has them and it has taken some. Otherwise, the track that was named. */
  #drawRestriction(context, { blocks, strokes, code_kmh, single_line }) {
    const { look } = this;
    const taken = blocks.flatMap((id) => this.blocks.get(id) ?? []);
    const lines = taken.length ? taken : this.linesOf(strokes);
    const colour = code_kmh ? look.caution : look.danger;
    strokeAll(context, look.panel, 4, lines);
    strokeAll(context, colour, 4, lines, [4, 2]);
    context.font = `bold ${0.9 * look.rem}px ${look.font}`;
    Object.assign(context, { textAlign: "center", textBaseline: "middle", fillStyle: colour, strokeStyle: look.panel, lineWidth: 4 });
    for (const [y, onTrack] of Map.groupBy(lines, ([[, each]]) => each)) {
      const [[left], [right]] = onTrack.toSorted(([[a]], [[b]]) => a - b)[onTrack.length >> 1];
      const sign = code_kmh ? String(Math.round(code_kmh)) : single_line ? "⇅" : "×";
      context.strokeText(sign, (left + right) / 2, y + 0.5);
      context.fillText(sign, (left + right) / 2, y + 0.5);
    }
  }

  /** The points, block or section at a pixel, if any. With a section comes the nearer track's direction. */
  pick(x, y) {
    const { geometry } = this;
    const pitch = geometry.sizes.track * this.look.rem;
    const nearest = (entries, reach) => entries
      .map(([id, lines]) => [id, Math.min(...lines.map((ends) => distance(ends, x, y)))])
      .filter(([, away]) => away <= reach).sort(([, a], [, b]) => a - b)[0]?.[0];
    const toes = Object.entries(geometry.drawing.points).map(([id, spot]) => {
      const at = geometry.point(spot);
      return [id, [[[at.x, at.y], [at.x, at.y]]]];
    });
    const found = [
      ["points", nearest(toes, 0.6 * pitch)],
      ["block", nearest([...this.blocks], 0.6 * pitch)],
      ["section", nearest([...this.gaps.entries()].map(([n, lines]) => [String(n), lines]), 2.4 * pitch)],
    ];
    const [kind, id] = found.find((each) => each[1] !== undefined) ?? [];
    if (kind !== "section") return [kind, id];
    const middle = Math.min(...this.gaps[id].map(([[, level]]) => level).filter((level) => Math.abs(level - y) < 3 * pitch));
    return [kind, id, geometry.drawing.directions[y < middle ? 0 : 1]];
  }
}

function opened([[x, y], [u, v]]) {
  const cut = Math.min(OPEN_PX / Math.hypot(u - x, v - y), 0.2);
  return [cut, 1 - cut].map((share) => [x + share * (u - x), y + share * (v - y)]);
}

/** From a level line. */
function distance([[left, level], [right]], x, y) {
  return Math.hypot(Math.max(left - x, x - right, 0), y - level);
}
