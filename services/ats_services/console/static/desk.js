// The form from which commands and faults are sent, and the buttons that fill it in.

import { byId, element, showOptions } from "./dom.js";
import { ACTIONS, FIELDS, ORDERS } from "./orders.js";
import { fieldsOf } from "./selection.js";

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
    this.suggest();
  }

  update() {
    for (const [name, control] of this.#controls) {
      if (control.tagName !== "SELECT") continue;
      const { choices, empty } = FIELDS[name];
      const offered = choices(this.state);
      // A chosen train stays on offer when it leaves service, lest the choice fall back to "all".
      const gone = control.value && !offered.some(([id]) => id === control.value);
      showOptions(control, [
        ["", control.required ? "choose" : empty], ...offered, ...(gone ? [[control.value, control.value]] : []),
      ]);
    }
  }

  /** Fills the form from what has been chosen. */
  suggest(more = {}) {
    this.update();
    for (const [name, value] of Object.entries({ ...fieldsOf(this.state), ...more })) {
      if (this.#controls.has(name)) this.#controls.get(name).value = value;
    }
  }

  /** A button fills in the form. Nothing goes to the line until Send. */
  offerActions() {
    const actions = ACTIONS[this.state.selected?.kind] ?? [];
    byId("actions").replaceChildren(...actions.map(([text, label, more]) => element("button", {
      type: "button",
      onclick: () => {
        byId("order").value = label;
        this.layOut();
        this.suggest(more?.(fieldsOf(this.state), this.state));
        ([...this.#controls.values()].find((control) => !control.checkValidity()) ?? byId("send")).focus();
      },
    }, text)));
  }

  #command() {
    const command = { ...this.#order.fixed };
    for (const [name, { value }] of this.#controls) {
      const { scale, wire = name } = FIELDS[name];
      if (value === "") continue;
      command[wire] = scale > 1 ? Math.round(value * scale) : scale ? Number(value) : value.trim();
    }
    return command;
  }
}
