// How full each multiplex and PLP of a draft would be, at the rates that the feeds have now.
import { h } from "../dom.js";
import { note, table, wideCard } from "../widgets.js";
import { counted, megabits, some } from "../words.js";

/** Above this share, a site is slow to get on air. */
const HIGH_LOAD = 0.9;

/**
 * @param {CheckedPlan["streams"][0]} stream
 * @param {InspectedFeed[]} feeds
 */
export function loadOf(stream, feeds) {
  const found = stream.services.flatMap(({ feed, id }) => feeds.find(({ name }) => name === feed)?.services.find((one) => one.id === id) ?? []);
  const sum = (/** @type {"bit_rate" | "peak_bit_rate"} */ rate) => found.reduce((total, service) => total + service[rate], 0);
  return { mean: sum("bit_rate"), peak: Math.max(sum("bit_rate"), sum("peak_bit_rate")), unknown: stream.services.length - found.length };
}

/**
 * @param {import("../files/draft.js").Draft} draft
 * @param {InspectedFeed[]} feeds
 */
export function capacityCard({ checked }, feeds) {
  // Regions with the same figures share a row.
  /** @type {Map<string, {title: string, regions: string[], mode: string, capacity: number | null} & ReturnType<typeof loadOf>>} */
  const rows = new Map();
  for (const plan of checked.plans) {
    for (const stream of plan.streams) {
      const title = [plan.multiplex && `Multiplex ${plan.multiplex}`, plan.streams.length > 1 && `PLP ${stream.plp}`].filter(Boolean).join(", ") || "Multiplex";
      const row = { title, mode: plan.mode, capacity: stream.capacity, ...loadOf(stream, feeds) };
      const key = JSON.stringify(row);
      rows.set(key, { ...row, regions: [...rows.get(key)?.regions ?? [], plan.region].filter(Boolean) });
    }
  }
  const cellsOf = [...rows.values()].map(({ title, regions, mode, capacity, mean, peak, unknown }) => {
    const colour = !capacity ? "idle" : mean > capacity ? "bad" : mean > HIGH_LOAD * capacity || peak > capacity ? "warning" : "good";
    const figures = `${megabits(mean)} of ${capacity ? megabits(capacity) : "what the MIPs set"}; peaks up to ${megabits(peak)}`;
    return {
      colour,
      cells: [
        [h("strong", {}, title), regions.length > 0 && h("span.quiet", {}, ` ${some(regions, 3)}`)],
        capacity ? `${(100 * mean / capacity).toFixed(0)}%${mean > capacity ? ", too full" : ""}` : "",
        [capacity ? h("meter", { value: mean / capacity, low: HIGH_LOAD, high: 0.999, optimum: 0 }) : "",
          figures, unknown > 0 && `; without ${counted(unknown, "service")} that the feeds lack`],
        mode,
      ],
    };
  });
  return wideCard("capacity", "Capacity", table("capacity-table", ["Multiplex", "Load", "Services", "Mode"], cellsOf, "It shows when the problems below are solved."),
    rows.size > 0 && note("These are the services' rates of the last seconds, with all their components. The tables and the programme guide come on top."));
}
