// Draws the parts of the track diagram that never move: rails, points, platforms and folds.

export function line(context, colour, width, ...points) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
}

export function drawRails(context, geometry, look) {
  context.fillStyle = look.panel;
  context.fillRect(0, 0, geometry.width, geometry.height);
  for (let row = 1; row < geometry.rows; row++) {
    const y = Math.floor(geometry.top(row)) - 0.5;
    line(context, look.rule, 1, [0, y], [geometry.width, y]);
  }
  drawStations(context, geometry, look);
  for (const block of geometry.blocks) {
    for (const { left, right, y } of geometry.strokes(block)) {
      const joint = block.id && right - left > 7 ? 0.5 : 0;
      line(context, look.rail, 2, [left + joint, y], [right - joint, y]);
    }
  }
  drawPoints(context, geometry, look);
  drawFolds(context, geometry, look);
}

function drawStations(context, geometry, look) {
  const { rem } = look;
  for (let place = 0; place < geometry.count; place++) {
    const { row, x } = geometry.point(place);
    const middle = geometry.y(row, null, "single");
    line(context, look.rule, 1, [x, geometry.top(row) + 2.3 * rem], [x, middle]);
    context.fillStyle = look.plan;
    context.fillRect(x - 0.35 * rem, middle - 1.2 * rem, 0.7 * rem, 2.4 * rem);
  }
}

/** Joins each loop, siding and single platform to the main line. */
function drawPoints(context, geometry, look) {
  const groups = new Map();
  for (const block of geometry.blocks.filter((each) => each.kind !== "main")) {
    const key = [block.kind, block.station, block.kind === "single" || block.direction].join(" ");
    groups.set(key, [...(groups.get(key) ?? []), block]);
  }
  for (const blocks of groups.values()) {
    const { kind, direction, station } = blocks[0];
    const ends = blocks.flatMap((block) => [block.from_m, block.to_m]);
    const [low, high] = [Math.min(...ends), Math.max(...ends)]
      .map((chainage_m) => geometry.point(geometry.place(chainage_m)));
    const join = ({ row, x }, side, to) => line(context, look.rail, 1.5,
      [x, geometry.y(row, direction, kind)], [x + side * 0.5 * look.rem, geometry.y(row, to)]);
    if (kind === "loop") {
      join(low, -1, direction);
      join(high, 1, direction);
      continue;
    }
    const opensLeft = kind === "siding"
      ? geometry.way(direction) > 0 : station !== geometry.plan.stations[0].id;
    const [mouth, buffer] = opensLeft ? [low, high] : [high, low];
    for (const to of geometry.directions) join(mouth, opensLeft ? -1 : 1, to);
    const y = geometry.y(buffer.row, direction, kind);
    line(context, look.quiet, 2, [buffer.x, y - 0.3 * look.rem], [buffer.x, y + 0.3 * look.rem]);
  }
}

/** A row's end and the next row's start bear the same letter. So do the two ends of a circle. */
function drawFolds(context, geometry, look) {
  const { rows, perRow, count } = geometry;
  context.font = `${0.85 * look.rem}px ${look.font}`;
  context.fillStyle = look.quiet;
  context.textAlign = "center";
  context.textBaseline = "middle";
  for (let row = 0; row < (geometry.plan.circumference_m ? rows : rows - 1); row++) {
    const letter = String.fromCharCode(65 + (row % 26));
    const end = geometry.point(Math.min((row + 1) * perRow, count) - 0.5, row).x;
    context.fillText(letter, end + geometry.edge / 2, geometry.y(row, null, "single"));
    context.fillText(letter, geometry.edge / 2, geometry.y((row + 1) % rows, null, "single"));
  }
}
