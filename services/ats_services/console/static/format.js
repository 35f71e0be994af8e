// Times, names and thresholds as the page shows them.

export const LATE_MS = 60_000;
const STALLED_MS = 120_000;

const two = (number) => String(Math.floor(number)).padStart(2, "0");

/** Hours run past 24, as the line's do. */
export const clock = (ms) => `${two(ms / 3_600_000)}:${two((ms / 60_000) % 60)}:${two((ms / 1000) % 60)}`;

export const seconds = (ms) => `${Math.round(ms / 1000)}\u00a0s`;

export function signed(ms) {
  const whole = Math.round(ms / 1000);
  return whole === 0 ? "0" : `${whole > 0 ? "+" : "−"}${Math.abs(whole)}`;
}

export const words = (name) => name.replaceAll("_", " ");

/** "개화 Gaehwa" is two lines, with the station's id in the first. A name in one script goes over it. */
export function nameLines({ id, name }) {
  const match = /^(.*[\p{sc=Hangul}\p{sc=Han}\p{sc=Katakana}\p{sc=Hiragana}]\S*)\s+(\S.*)$/u.exec(name);
  return match ? [`${match[1]} ${id}`, match[2]] : [name, name === id ? "" : id];
}

export function stationName(plan, id) {
  const station = plan.stations.find((each) => each.id === id);
  if (station?.source_id) return station.name; // its id is a feed's, and means nothing to people
  return station && station.name !== id ? `${id} ${station.name}` : id;
}

export const minutes = (ms) => (ms < 120_000 ? seconds(ms) : `${Math.floor(ms / 60_000)}\u00a0min`);

export const isStalled = ({ stopped_ms }, now_ms) => stopped_ms !== null && now_ms - stopped_ms >= STALLED_MS;

function fieldInWords([name, value]) {
  const [, quantity, unit] = /^(.*?)(?:_(ms|m|kmh))?$/.exec(name);
  const amount = { ms: `${value / 1000} s`, m: `${value} m`, kmh: `${value} km/h` }[unit];
  return `${words(quantity)} ${amount ?? (typeof value === "object" ? JSON.stringify(value) : value)}`;
}

export const inWords = ({ type, fields }) => [words(type), ...Object.entries(fields).map(fieldInWords)].join(", ");
