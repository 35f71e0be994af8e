// The form from which commands and faults are sent.

import { byId, element, showOptions } from "./dom.js";
import { directionsOf, stationName } from "./format.js";
import { FIELDS, ORDERS } from "./orders.js";

export class Desk {
  #controls = new Map();

  constructor(state, send) {
    this.state = state;
    const picker = byId("order");
    picker.append(...Object.entries(ORDERS).map(([label, orders]) => element("optgroup", { label },
      ...orders.map((each) => element("option", {}, each.label)))));
    picker.onchange = () => this.layOut();
    byId("desk").onsubmit = (event) => {
      event.preventDefault();
      send(this.#command());
    };
  }

  get #order() {
    return Object.values(ORDERS).flat()[byId("order").selectedIndex];
  }

  layOut() {
    this.#controls = new Map(this.#order.fields.map((field) => {
      const name = field.replace("?", "");
      const { scale, typed, value = "", empty } = FIELDS[name];
      const common = { name, required: name === field };
      const placeholder = (!common.required && empty) || "";
      if (scale) return [name, element("input", { ...common, type: "number", step: "any", value, placeholder })];
      return [name, element(typed ? "input" : "select", common)];
    }));
    byId("fields").replaceChildren(...[...this.#controls].map(([name, control]) =>
      element("label", {}, FIELDS[name].label, control)));
    this.update();
    this.suggest();
  }

  update() {
    const { plan, trains } = this.state;
    for (const [name, control] of this.#controls) {
      if (control.tagName !== "SELECT") continue;
      // A chosen train stays on offer when it leaves service, lest the choice fall back to "all".
      const ids = {
        train: () => [...new Set([...trains.map((train) => train.id), control.value])].filter(Boolean).sort(),
        station: () => plan.stations.map((station) => station.id),
        direction: () => directionsOf(plan),
        mode: () => ["normal", "recovery", "slow"],
      }[name]();
      showOptions(control, [
        ["", control.required ? "choose" : FIELDS[name].empty],
        ...ids.map((id) => [id, name === "station" ? stationName(plan, id) : id]),
      ]);
    }
  }

  /** Fills the form from the train or block that has been chosen. */
  suggest() {
    const { selected, trains, plan } = this.state;
    const train = selected?.kind === "train" && trains.find((each) => each.id === selected.id);
    const block = selected?.kind === "block" && plan.blocks.find((each) => each.id === selected.id);
    const values = train ? { train: train.id, station: train.station }
      : block ? { block: block.id, from_m: block.from_m, to_m: block.to_m, direction: block.direction } : {};
    for (const [name, value] of Object.entries(values)) {
      if (this.#controls.has(name)) this.#controls.get(name).value = value;
    }
  }

  #command() {
    const command = { ...this.#order.fixed };
    for (const [name, { value }] of this.#controls) {
      const { scale } = FIELDS[name];
      if (value === "") continue;
      command[name] = scale > 1 ? Math.round(value * scale) : scale ? Number(value) : value.trim();
    }
    return command;
  }
}
