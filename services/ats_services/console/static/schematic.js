// The track diagram. Trains glide from where they are drawn to where the last frame put them.

import { byId, contextOf, element, set, showList, theme } from "./dom.js";
import { nameLines } from "./format.js";
import { Geometry, TAG_REM, spread } from "./geometry.js";
import { drawRails, line } from "./rails.js";
import { createTag, updateTag } from "./tags.js";

const GLIDE_MS = 260; // a little longer than from one frame to the next
const LONGEST_GLIDE_M = 3000;
const REACH_PX = 6;

export class Schematic {
  #geometry = null;
  #moving = new Map();
  #dirty = false;

  constructor(state, select) {
    Object.assign(this, { state, select, box: byId("schematic"), canvas: byId("rails") });
    this.canvas.onclick = (event) => this.#pickBlock(event.offsetX, event.offsetY);
    new ResizeObserver(() => requestAnimationFrame(() => {
      if (this.#geometry && this.#geometry.width !== this.box.clientWidth) this.layOut();
    })).observe(this.box);
    const animate = (now) => {
      requestAnimationFrame(animate);
      if (this.#dirty) this.#draw(now);
    };
    requestAnimationFrame(animate);
  }

  layOut() {
    const { plan } = this.state;
    this.look = theme();
    const geometry = this.#geometry = new Geometry(plan, this.box.clientWidth, this.look.rem);
    this.box.style.height = `${geometry.height}px`;
    this.rails = document.createElement("canvas");
    drawRails(contextOf(this.rails, geometry.width, geometry.height), geometry, this.look);
    this.context = contextOf(this.canvas, geometry.width, geometry.height);
    this.strokes = new Map(plan.blocks?.map((block) => [block.id, geometry.strokes(block)]));
    byId("stations").replaceChildren(...plan.stations.map((station, place) => {
      const { row, x } = geometry.point(place);
      const label = element("div", { className: "station", title: `${station.id} ${station.name}` },
        ...nameLines(station).map((text) => element("span", {}, text)));
      Object.assign(label.style, {
        left: `${x - geometry.spacing / 2}px`, top: `${geometry.top(row)}px`, width: `${geometry.spacing}px`,
      });
      return label;
    }));
    const [right, left] = geometry.directions;
    byId("ways").textContent = `Upper track: ${right} →${left ? ` Lower: ← ${left}` : ""}`;
    byId("detail-note").textContent = {
      stops: "Positions are estimated. For blocks and speeds, run with --detail telemetry",
      signalling: "Positions are estimated. For speeds, run with --detail telemetry",
    }[plan.detail] ?? "Thick: occupied. Dashed: restricted to the code shown, or × closed";
    this.#moving.clear();
    this.update();
  }

  update() {
    const { trains, plan, selected } = this.state;
    const now = performance.now();
    const moving = new Map();
    showList(byId("tags"), trains, (train) => train.id,
      (train) => createTag(train, (id) => this.select("train", id)),
      (tag, train) => {
        updateTag(tag, train, plan.capacity, selected?.kind === "train" && selected.id === train.id);
        const before = this.#moving.get(train.id);
        let gap_m = before ? train.position_m - chainageAt(before, now) : 0;
        if (plan.circumference_m) gap_m -= Math.round(gap_m / plan.circumference_m) * plan.circumference_m;
        if (Math.abs(gap_m) > LONGEST_GLIDE_M) gap_m = 0;
        const still = before?.train.position_m === train.position_m;
        moving.set(train.id, still ? { ...before, train, tag } : { train, tag, gap_m, since: now });
      });
    this.#moving = moving;
    this.#dirty = true;
  }

  #draw(now) {
    const { context, look } = this;
    const geometry = this.#geometry;
    context.drawImage(this.rails, 0, 0, geometry.width, geometry.height);
    this.#drawRestrictions();
    this.#dirty = false;
    const lanes = new Map();
    context.fillStyle = look.quiet;
    for (const each of this.#moving.values()) {
      const { train } = each;
      this.#dirty ||= each.gap_m !== 0 && now < each.since + GLIDE_MS;
      for (const id of train.blocks) {
        for (const { left, right, y } of this.strokes.get(id) ?? []) {
          context.fillRect(left, y - 2.5, right - left, 5);
        }
      }
      const block = geometry.blocksById.get(train.blocks.at(-1));
      const track = block?.kind === "main" || block?.kind === "loop" ? block.direction : train.direction;
      const { row, x } = geometry.point(geometry.place(chainageAt(each, now)));
      const way = geometry.way(track);
      const key = 2 * row + (way > 0);
      if (!lanes.has(key)) lanes.set(key, []);
      lanes.get(key).push({ tag: each.tag, row, x, way, y: geometry.y(row, track, block?.kind) });
    }
    for (const lane of lanes.values()) this.#drawLane(lane.sort((a, b) => a.x - b.x));
  }

  /** Tags give way to each other, and a thread ties each to its train. */
  #drawLane(lane) {
    const { context, look } = this;
    const { width: room } = this.#geometry;
    const pitch = Math.min(TAG_REM.width * look.rem + 2, room / lane.length);
    const height = Math.round(TAG_REM.height * look.rem);
    const centres = spread(lane.map(({ x }) => x), pitch, pitch / 2, room - pitch / 2);
    const size = 0.42 * look.rem;
    context.fillStyle = look.ink;
    lane.forEach(({ tag, row, x, y, way }, n) => {
      const top = this.#geometry.tagTop(row, way);
      line(context, look.quiet, 1, [x, y], [centres[n], way > 0 ? top + height : top]);
      context.beginPath();
      context.moveTo(x + way * size, y);
      context.lineTo(x - way * size, y - size);
      context.lineTo(x - way * size, y + size);
      context.fill();
      set(tag.style, {
        width: `${Math.floor(pitch - 2)}px`,
        height: `${height}px`,
        transform: `translate(${Math.round(centres[n] - pitch / 2 + 1)}px, ${Math.round(top)}px)`,
      });
    });
  }

  #drawRestrictions() {
    const { context, look } = this;
    context.font = `bold ${0.8 * look.rem}px ${look.font}`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    const labelled = [];
    for (const { blocks, code_kmh } of this.state.restrictions) {
      const colour = context.fillStyle = code_kmh ? look.caution : look.danger;
      context.setLineDash([4, 2]);
      for (const id of blocks) {
        for (const { left, right, y } of this.strokes.get(id) ?? []) {
          line(context, colour, 4, [left, y], [right, y]);
          const x = (left + right) / 2;
          const middle = this.#geometry.y(Math.floor(y / this.#geometry.top(1)), null, "single");
          if (labelled.some(([u, v]) => v === middle && Math.abs(u - x) < 4 * look.rem)) continue;
          labelled.push([x, middle]);
          context.fillText(code_kmh ? Math.round(code_kmh) : "×", x, middle + 0.5);
        }
      }
      context.setLineDash([]);
    }
  }

  #pickBlock(x, y) {
    let best = { distance: REACH_PX };
    for (const [id, strokes] of this.strokes ?? []) {
      for (const stroke of strokes) {
        const distance = Math.abs(stroke.y - y);
        if (stroke.left <= x && x <= stroke.right && distance < best.distance) best = { id, distance };
      }
    }
    if (best.id) this.select("block", best.id);
  }
}

function chainageAt({ train, gap_m, since }, now) {
  return train.position_m - gap_m * Math.min(Math.max(1 - (now - since) / GLIDE_MS, 0), 1);
}
