// The time on air, as a calendar of one month.
import { addressOf } from "../api.js";
import { box, isHeadEnd, multiplex, read, remote } from "../box.js";
import { h } from "../dom.js";
import { multiplexChooser } from "../header.js";
import { button, card, controls, note, table } from "../widgets.js";
import { counted, duration, when } from "../words.js";

const RENEWED_AFTER_MS = 5000;
const MOST_OUTAGES_SHOWN = 200;
/** A day with less than this availability is red. It is 86 s off air. */
const POOR_PERCENT = 99.9;

let monthsBack = 0;
/** Such as "2027-03-01", or "" for the whole month. */
let chosenDay = "";
/** @type {{of: string, at: number, answer: Answer} | undefined} */
let report;

/** The start of a day of the chosen month, by the box's clock. */
function dayOf(/** @type {number} */ day, later = 0) {
  const now = new Date(box.site.time);
  return new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - monthsBack + later, day));
}

const queryOf = () => ({ site: remote(), multiplex: multiplex(), since: dayOf(1).toISOString(), until: dayOf(1, 1).toISOString() });
const percent = (/** @type {number} */ share, decimals = 3) => `${share === 100 ? 100 : (Math.floor(share * 10 ** decimals) / 10 ** decimals).toFixed(decimals)}%`;

/** @param {Period} period */
function summaryOf(period) {
  return `On air ${percent(period.on_air_percent)}; availability ${percent(period.availability_percent)}. ` +
    `${counted(period.unplanned_interruptions, "unplanned outage")}, ${duration(period.unplanned_seconds)}; ${period.planned_interruptions} planned, ${duration(period.planned_seconds)}.`;
}

/** @param {Period[]} periods */
function calendar(periods) {
  const days = Array.from({ length: dayOf(0, 1).getUTCDate() }, (_, index) => {
    const name = dayOf(index + 1).toISOString().slice(0, 10);
    const period = periods.find((one) => one.period === name);
    if (!period) return h("div.day", { key: name }, String(index + 1));
    const colour = period.availability_percent < POOR_PERCENT ? "bad" : period.unplanned_seconds > 0 ? "warning" : period.planned_seconds > 0 ? "planned" : "good";
    const onclick = () => {
      chosenDay = chosenDay === name ? "" : name;
      box.draw();
    };
    return h(`button.day.${colour}`, { id: `day-${name}`, type: "button", "aria-pressed": String(name === chosenDay), "aria-label": `${name}. ${summaryOf(period)}`, onclick },
      h("strong", {}, String(index + 1)), h("small", {}, percent(period.on_air_percent, 1)));
  });
  return h("div.calendar", {}, ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].map((name) => h("div.quiet", {}, name)),
    Array.from({ length: (dayOf(1).getUTCDay() + 6) % 7 }, () => h("div", {})), days);
}

/** @param {Answer} answer */
function outagesCard({ outages, periods }) {
  const day = periods.find(({ period }) => period === chosenDay);
  const own = outages.filter(({ start, end }) => !day || (start.slice(0, 10) <= chosenDay && chosenDay <= end.slice(0, 10))).reverse();
  return card("outages", day ? `Outages on ${chosenDay}` : "Outages of the month", day && h("p", {}, summaryOf(day)),
    table("outage-table", ["Start (UTC)", "Length", "Cause"], own.slice(0, MOST_OUTAGES_SHOWN).map((outage) => ({
      key: outage.start,
      colour: outage.planned ? "idle" : "bad",
      cells: [h("time", {}, when(outage.start)), `${outage.start_is_estimate ? "up to " : ""}${duration(outage.seconds)}${outage.ongoing ? " so far" : ""}`,
        outage.cause + (outage.planned ? " (planned)" : "")],
    })), "None."),
    own.length > MOST_OUTAGES_SHOWN && note(`These are the latest of ${own.length}. The CSV has them all.`));
}

/** @type {View} */
export const availability = {
  title: "Availability",
  offered: () => !isHeadEnd(),
  async load() {
    const of = JSON.stringify(queryOf());
    if (report?.of !== of || Date.now() - report.at > RENEWED_AFTER_MS) report = { of, answer: await read("availability", queryOf()), at: Date.now() };
  },
  draw() {
    const answer = report?.of === JSON.stringify(queryOf()) ? report.answer : undefined;
    const turn = (/** @type {number} */ months) => () => {
      monthsBack += months;
      box.refresh();
    };
    const csv = (/** @type {boolean} */ outages, /** @type {string} */ text) =>
      h("a.button", { id: outages ? "outages-csv" : "days-csv", href: addressOf("availability", { ...queryOf(), csv: true, outages }), download: true }, text);
    return [
      multiplexChooser("availability"),
      card("calendar", dayOf(1).toLocaleDateString("en", { month: "long", year: "numeric", timeZone: "UTC" }),
        controls(monthsBack < 13 && button("earlier", "Earlier", turn(1)), monthsBack > 0 && button("later", "Later", turn(-1)),
          h("span.spacer", {}), csv(false, "Days as CSV"), csv(true, "Outages as CSV")),
        h("p", { id: "totals" }, answer && (answer.totals.length > 0 ? summaryOf(answer.totals[0]) : "The record has nothing of this month.")),
        calendar(answer?.periods ?? []),
        note("Each day, in UTC, has its share of time on air. Green had no outage, blue only planned ones, amber a fault, and red less than 99.9 % availability.")),
      answer && outagesCard(answer),
    ];
  },
};
