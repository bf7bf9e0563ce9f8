// Lists the modes that carry a bit rate, as `sfntool modes` does.
import { problemOf } from "../actions.js";
import { call } from "../api.js";
import { box } from "../box.js";
import { byId, h } from "../dom.js";
import { button, controls, input, labelled, note, select } from "../widgets.js";
import { megabits, sentence } from "../words.js";

const MOST_SHOWN = 6;

/** @type {{of: string, rate: string, guard_us: string, bandwidth_mhz: string, system: string, modes: Mode[], words: string} | undefined} */
let search;

async function find() {
  const own = search;
  if (!own) return;
  const { rate, guard_us, bandwidth_mhz, system } = own;
  const found = await call("GET", "modes", { query: { rate: Math.round(Number(rate) * 1e6), guard_us, bandwidth_mhz, system } })
    .then(({ modes, message }) => ({ modes, words: sentence(message) }), (error) => ({ modes: [], words: problemOf(error) }));
  if (own.rate === rate && own.guard_us === guard_us && own.bandwidth_mhz === bandwidth_mhz && own.system === system) Object.assign(own, found);
  box.draw();
}

/**
 * @param {string} multiplex
 * @param {number} load In bit/s.
 * @param {(block: string) => void} use
 */
export function modeChooser(multiplex, load, use) {
  const own = search;
  if (own?.of !== multiplex) {
    return controls(button(`choose-mode-${multiplex}`, "Choose a mode…", () => {
      search = { of: multiplex, rate: String(Math.ceil(load * 1.15 / 1e6) || 20), guard_us: "200", bandwidth_mhz: "8", system: "", modes: [], words: "" };
      box.draw();
      byId("mode-rate").focus();
      find();
    }));
  }
  const take = (/** @type {"rate" | "guard_us" | "bandwidth_mhz" | "system"} */ name) => (/** @type {string} */ value) => {
    own[name] = value;
    find();
  };
  const close = () => {
    search = undefined;
    box.draw();
    byId(`choose-mode-${multiplex}`).focus();
  };
  return h("div.entry", { id: "modes" },
    controls(labelled("At least, Mbit/s", input("mode-rate", own.rate, take("rate"), { type: "number", min: 0, step: "any" })),
      labelled("Guard interval, µs", input("mode-guard", own.guard_us, take("guard_us"), { type: "number", min: 0 })),
      labelled("Bandwidth", select("mode-bandwidth", own.bandwidth_mhz, ["8", "7", "6", "5"].map((width) => [width, `${width} MHz`]), take("bandwidth_mhz"))),
      labelled("System", select("mode-system", own.system, [["", "Either"], ["dvbt2", "DVB-T2"], ["dvbt", "DVB-T"]], take("system")))),
    own.modes.slice(0, MOST_SHOWN).map((mode, index) => h("div.choice", {},
      h("p", {}, h("strong", {}, mode.name), h("br", {}),
        `${megabits(mode.capacity)} · C/N ${mode.carrier_to_noise_db.toFixed(1)} dB · guard ${mode.guard_us.toFixed(0)} µs, for ${mode.spacing_km.toFixed(0)} km`),
      button(`use-mode-${index}`, "Use", () => {
        close();
        use(mode.block);
      }))),
    note(own.modes.length > 0 && "The most robust is first. ", own.words),
    controls(button("close-modes", "Keep the mode", close)));
}
