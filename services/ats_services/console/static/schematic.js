// The track diagram. Trains glide from where they are drawn to where the last frame put them.

import { byId, contextOf, element, line, set, showList, strokeAll, theme } from "./dom.js";
import { Geometry, spread } from "./geometry.js";
import { drawRails, nameLabels } from "./rails.js";
import { Signals } from "./signals.js";
import { createTag, updateTag } from "./tags.js";

const GLIDE_MS = 260; // a little longer than from one frame to the next
const LONGEST_GLIDE = 3; // columns
const MOST_OF_WINDOW = 0.56; // a large diagram that needs more of its height is drawn small
const LETTER_REM = 0.6;
const LONGEST_NUMBER = 8; // letters in a small tag

export class Schematic {
  #geometry = null;
  #moving = new Map();
  #dirty = false;

  constructor(state, select) {
    Object.assign(this, { state, select, box: byId("schematic"), canvas: byId("rails") });
    this.canvas.onclick = ({ offsetX, offsetY }) => select(...this.signals?.pick(offsetX, offsetY) ?? []);
    byId("size").onchange = () => this.#geometry && this.layOut();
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
    const { plan, drawing } = this.state;
    document.documentElement.classList.toggle("coloured", Boolean(plan.public_routes?.some((route) => route.colour)));
    const look = this.look = theme();
    const sized = (size) => new Geometry(drawing, this.box.clientWidth, look.rem, size);
    let geometry = sized(byId("size").value || "large");
    if (!byId("size").value && geometry.height > MOST_OF_WINDOW * innerHeight) geometry = sized("small");
    this.#geometry = geometry;
    this.box.style.height = `${geometry.height}px`;
    this.box.className = geometry.size;
    [this.rails, this.backdrop] = [element("canvas"), element("canvas")];
    drawRails(contextOf(this.rails, geometry.width, geometry.height), geometry, plan, look);
    this.context = contextOf(this.canvas, geometry.width, geometry.height);
    this.signals = new Signals(geometry, plan, look);
    this.colours = new Map(plan.public_routes?.map((route) => [route.id, route.colour]));
    byId("stations").replaceChildren(...nameLabels(geometry, plan, this.select));
    showLegend(plan, drawing);
    this.#moving.clear();
    this.updateSignals();
    this.update();
  }

  updateSignals() {
    const { width, height } = this.#geometry;
    const context = contextOf(this.backdrop, width, height);
    context.drawImage(this.rails, 0, 0, width, height);
    this.signals.draw(context, this.state);
    this.#dirty = true;
  }

  update() {
    const { trains, plan, selected, now_ms } = this.state;
    const now = performance.now();
    const moving = new Map();
    showList(byId("tags"), trains, (train) => train.id,
      (train) => createTag(train, (id) => this.select("train", id)),
      (tag, train) => {
        const chosen = selected?.kind === "train" && selected.id === train.id;
        updateTag(tag, train, { capacity: plan.capacity, chosen, now_ms, colour: this.colours.get(train.route) });
        const before = this.#moving.get(train.id);
        const [panel, x, lane] = train.spot;
        const inLane = before?.train.spot[0] === panel && before.train.spot[2] === lane;
        const gap = inLane && Math.abs(x - columnAt(before, now)) < LONGEST_GLIDE ? x - columnAt(before, now) : 0;
        const still = inLane && before.train.spot[1] === x;
        moving.set(train.id, still ? { ...before, train, tag } : { train, tag, gap, since: now });
      });
    const letters = Math.min(Math.max(2, ...trains.map((train) => train.id.length)), LONGEST_NUMBER);
    this.tagWidth = (this.#geometry.sizes.tag[0] || letters * LETTER_REM + 0.7) * this.look.rem;
    this.#moving = moving;
    this.#dirty = true;
  }

  #draw(now) {
    const { context, look } = this;
    const geometry = this.#geometry;
    context.drawImage(this.backdrop, 0, 0, geometry.width, geometry.height);
    this.#dirty = false;
    const [occupied, placed] = [[], []];
    for (const each of this.#moving.values()) {
      const { train, tag } = each;
      this.#dirty ||= each.gap !== 0 && now < each.since + GLIDE_MS;
      for (const id of train.blocks) occupied.push(...this.signals.blocks.get(id) ?? []);
      const [panel, , lane, offset] = train.spot;
      const above = Math.abs(offset) >= 1 ? offset < 0 : train.heading > 0;
      const { x, y, top } = geometry.point([panel, columnAt(each, now), lane, offset]);
      placed.push({ tag, x, y, above, top: Math.round(geometry.tagTop(top, above)), heading: train.heading });
    }
    strokeAll(context, look.quiet, geometry.size === "large" ? 5 : 3.5, occupied);
    for (const abreast of Map.groupBy(placed, ({ top }) => top).values()) {
      this.#drawTrains(abreast.sort((a, b) => a.x - b.x));
    }
  }

  /** Tags give way to each other, and a thread ties each to its train. */
  #drawTrains(abreast) {
    const { context, look } = this;
    const { width: room, sizes } = this.#geometry;
    const pitch = Math.min(this.tagWidth + 2, room / abreast.length);
    const height = Math.round(sizes.tag[1] * look.rem);
    const centres = spread(abreast.map(({ x }) => x), pitch, pitch / 2, room - pitch / 2);
    const size = 0.8 * sizes.track * look.rem;
    context.fillStyle = look.ink;
    abreast.forEach(({ tag, x, y, top, above, heading }, n) => {
      line(context, look.quiet, 1, [x, y], [centres[n], above ? top + height : top]);
      context.beginPath();
      context.moveTo(x + heading * size, y);
      context.lineTo(x - heading * size, y - size);
      context.lineTo(x - heading * size, y + size);
      context.fill();
      set(tag.style, {
        width: `${Math.floor(pitch - 2)}px`,
        height: `${height}px`,
        transform: `translate(${Math.round(centres[n] - pitch / 2 + 1)}px, ${top}px)`,
      });
    });
  }
}

function columnAt({ train, gap, since }, now) {
  return train.spot[1] - gap * Math.min(Math.max(1 - (now - since) / GLIDE_MS, 0), 1);
}

function showLegend(plan, { directions: [right, left] }) {
  byId("ways").textContent = `Upper track: ${right} →${left ? ` Lower: ← ${left}` : ""}`;
  byId("detail-note").textContent = {
    stops: "Positions are estimated. For blocks, routes and speeds, run with --detail telemetry",
    signalling: "Positions are estimated. For speeds, run with --detail telemetry",
  }[plan.detail] ?? "Thick: occupied. Dashed: restricted, or × closed";
  byId("route-key").hidden = plan.detail === "stops" || !plan.topology?.routes?.length;
  byId("public-routes").replaceChildren(...(plan.public_routes ?? []).filter((route) => route.colour).map((route) => {
    const key = element("i", { className: "key public" });
    key.style.borderColor = route.colour;
    return element("span", {}, key, ` ${route.short_name || route.name} `);
  }));
}
