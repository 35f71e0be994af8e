// What a regulator in advisory mode offers: a choice of plans for an incident, and single commands.

import { byId, element, set, showList } from "./dom.js";
import { clock, inWords } from "./format.js";

export function showAdvice({ advice, offer }, accept) {
  set(byId("advice-panel"), { hidden: !advice.length && !offer });
  byId("advice-panel").classList.toggle("wide", Boolean(offer));
  set(byId("offer-summary"), { hidden: !offer, textContent: offer ? `${clock(offer.time_ms)} ${offer.summary ?? ""}` : "" });
  const least = Math.min(...(offer?.options ?? []).map((option) => option.passenger_hours));
  showList(byId("options"), offer?.options ?? [], (option) => option.id,
    (option) => element("li", {},
      element("details", {},
        element("summary", {}, element("b", {}, option.name), ` ${forecast(option.passenger_hours, least)}`),
        ...(option.commands.length ? option.commands.map(inWords) : ["no commands"]).map((text) => element("div", {}, text))),
      element("button", { type: "button", onclick: () => accept(option.id) })),
    (item, option) => set(item.lastChild, {
      textContent: offer.accepted === option.id ? "Accepted" : "Accept",
      disabled: offer.accepted !== null,
    }));
  showList(byId("advice"), advice, (command) => command.id,
    (command) => element("li", {}, element("span"),
      element("button", { type: "button", onclick: () => accept(command.id) }, "Send")),
    (item, command) => set(item.firstChild, {
      textContent: `${clock(command.time_ms)} ${inWords(command)}${command.reason && `: ${command.reason}`}`,
    }));
}

function forecast(hours, least) {
  const whole = (value) => Math.round(value).toLocaleString("en");
  return `${whole(hours)} passenger-hours${hours > least ? ` (+${whole(hours - least)})` : ", the least"}`;
}
