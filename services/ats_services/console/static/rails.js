// Draws the parts of the track diagram that never change: rails, platforms, colours and names.

import { element, line, strokeAll } from "./dom.js";
import { nameLines } from "./format.js";

export function drawRails(context, geometry, plan, look) {
  const { drawing } = geometry;
  context.fillStyle = look.panel;
  context.fillRect(0, 0, geometry.width + 1, geometry.height + 1);
  for (const top of new Set(geometry.rows.map((row) => Math.floor(row.top) - 0.5))) {
    line(context, look.rule, 1, [0, top], [geometry.width, top]);
  }
  drawColours(context, geometry, plan);
  drawPlatforms(context, geometry, look);
  const rails = drawing.rails.flatMap(({ block, strokes }) =>
    strokes.flatMap((stroke) => geometry.lines(stroke)).map(([[left, y], [right]]) => {
      const joint = block && right - left > 7 ? 0.5 : 0;
      return [[left + joint, y], [right - joint, y]];
    }));
  strokeAll(context, look.rail, geometry.size === "large" ? 2 : 1.5, rails);
  drawContinuations(context, geometry, look);
}

/** A ribbon between the tracks, with a stripe for each public route that runs there. */
function drawColours(context, geometry, plan) {
  const { gaps, public_routes } = geometry.drawing;
  const colours = new Map(plan.public_routes?.map((route) => [route.id, route.colour]));
  const room = 2 * geometry.sizes.track * geometry.rem - 2.5;
  gaps.forEach((gap, index) => {
    const routes = public_routes[index];
    const width = Math.min(room / routes.length, 4);
    routes.forEach((route, n) => {
      const shift = (n + 0.5 - routes.length / 2) * width;
      const lines = [...gap.strokes, ...gap.junctions].flatMap((stroke) => geometry.lines(stroke));
      strokeAll(context, colours.get(route), width, lines.map((ends) => aside(ends, shift)));
    });
  });
}

function aside([[x, y], [u, v]], by) {
  const length = Math.hypot(u - x, v - y) || 1;
  const [dx, dy] = [(by * (y - v)) / length, (by * (u - x)) / length];
  return [[x + dx, y + dy], [u + dx, v + dy]];
}

function drawPlatforms(context, geometry, look) {
  const { rem, sizes } = geometry;
  const [width, height] = [0.65 * sizes.track * rem, 2.2 * sizes.track * rem];
  for (const spot of Object.values(geometry.drawing.stations)) {
    const { x, y, top } = geometry.point(spot);
    line(context, look.rule, 1, [x, top + (sizes.names - (isRaised(geometry, spot) ? 1 : 0)) * rem], [x, y]);
    context.fillStyle = look.plan;
    context.fillRect(x - width, y - height, 2 * width, 2 * height);
  }
}

/** Two ends that are the same place bear the same letter. */
function drawContinuations(context, geometry, look) {
  context.font = `${0.85 * look.rem}px ${look.font}`;
  context.fillStyle = look.quiet;
  context.textAlign = "center";
  context.textBaseline = "middle";
  [...geometry.continuations()].forEach(([end, start], n) => {
    const letter = String.fromCharCode(65 + (n % 26)) + (Math.floor(n / 26) || "");
    context.fillText(letter, end.x + 0.45 * look.rem, end.y);
    context.fillText(letter, start.x - 0.45 * look.rem, start.y);
  });
}

const isRaised = (geometry, [, x]) => geometry.size === "small" && x % 2 === 0;

export function nameLabels(geometry, plan, select) {
  const { stations, depots } = geometry.drawing;
  const small = geometry.size === "small";
  const label = (spot, className, title, lines, onclick) => {
    const { x, top } = geometry.point(spot);
    const half = Math.min(small ? geometry.spacing : geometry.spacing / 2, x, geometry.width - x);
    const made = element("div", { className, title, onclick },
      ...lines.slice(0, small ? 1 : 2).map((text) => element("span", {}, text)));
    const drop = small && !isRaised(geometry, spot) ? geometry.rem : 0;
    Object.assign(made.style, { left: `${x - half}px`, top: `${top + drop}px`, width: `${2 * half}px` });
    return made;
  };
  return [
    ...plan.stations.map((station) => label(stations[station.id], "station",
      `${station.source_id ?? station.id} ${station.name}`, nameLines(station), () => select("station", station.id))),
    ...(plan.topology?.depots ?? []).map(({ id, roads }) =>
      label(depots[id], "depot", `Depot ${id}`, [`${id} depot`, `${roads} roads`], null)),
  ];
}
