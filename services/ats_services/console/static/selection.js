// What has been chosen on the page: a train, a hold, a station, a block, a section or points.

export const trainOf = ({ selected, trains }) =>
  selected?.kind === "train" ? trains.find((train) => train.id === selected.id) : undefined;

/** The index of the gap between two stations in which the chosen track lies. */
export function gapOf({ selected, drawing }) {
  if (selected?.kind === "section") return Number(selected.id);
  return selected?.kind === "block" ? drawing.rails.find((rail) => rail.block === selected.id).gap : null;
}

/** As the time-distance diagram names places. */
export function placeOf(state) {
  const gap = gapOf(state);
  if (gap !== null) return [gap, 0];
  return state.selected?.kind === "station" ? state.selected.id : trainOf(state)?.place;
}

/** Those that lead out of the chosen block, or over the chosen points. */
export function routesAt({ selected, plan, drawing }) {
  const routes = plan.topology?.routes ?? [];
  if (selected?.kind === "block") return routes.filter((route) => route.from_block === selected.id);
  const links = selected?.kind === "points" ? drawing.links.filter((link) => selected.id in link.lies) : [];
  return routes.filter(({ from_block, to_block }) =>
    links.some(({ blocks }) => blocks.includes(from_block) && blocks.includes(to_block)));
}

/** What it says of the fields of a command. */
export function fieldsOf(state) {
  const { selected, plan, drawing } = state;
  const train = trainOf(state);
  if (train) return { train: train.id, station: train.station, trip: train.trip };
  const gap = drawing.gaps[gapOf(state)];
  const section = gap ? { from_station: gap.low, to_station: gap.high } : {};
  const route = routesAt(state)[0]?.id ?? "";
  switch (selected?.kind) {
    case "station": return { station: selected.id, from_station: selected.id };
    case "section": return { ...section, direction: selected.direction };
    case "points": return { points: selected.id, route };
    case "block": {
      const { id, from_m, to_m, branch, direction, kind } = plan.blocks.find((each) => each.id === selected.id);
      return { ...section, block: id, from_m, to_m, branch: branch ?? "", route, direction: kind === "single" ? "" : direction };
    }
    default: return {};
  }
}
