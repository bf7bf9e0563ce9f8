// The way from a draft to the box: choose the time, see the difference, and apply exactly what was seen.
import { advisesForce, ask, forcingAfter, perform, problemOf, wordsOf } from "../actions.js";
import { Refused, call } from "../api.js";
import { isRunByHeadEnd } from "../banners.js";
import { box, isHeadEnd, isMuted, parts } from "../box.js";
import { h } from "../dom.js";
import { button, controls, difference, input, labelled, note, select, table, wideCard } from "../widgets.js";
import { utcOf } from "../words.js";

/**
 * @typedef {import("./draft.js").Draft} Draft
 * @typedef {import("../actions.js").Forcing} Forcing
 * @typedef {{when: string, time: string, scope: string, region: string, overrides: boolean}} Choices
 * @typedef {{text: string, choices: string, forcing: Forcing, seen?: string, answer?: Answer, error?: unknown}} Review
 */

/** @type {WeakMap<Draft, Choices & {review?: Review}>} */
const states = new WeakMap();

/** @param {Draft} draft */
function stateOf(draft) {
  const isDirect = draft.kind === "settings" || (draft.kind === "plan" && !isHeadEnd() && (!draft.base || box.status.channel?.heard));
  const scope = !isDirect && !isHeadEnd() && box.session.has_network ? "true" : "";
  const state = states.get(draft) ?? { when: isDirect ? "as-written" : "earliest", time: "", scope, region: "", overrides: false };
  states.set(draft, state);
  return state;
}

const summaryOf = (/** @type {Choices} */ { when, time, scope, region }) => JSON.stringify([when, time, scope, region]);

/**
 * @param {Draft} draft
 * @param {Choices} choices
 * @param {Review} review
 * @param {Query} flags
 */
function send(draft, { when, time, scope, region }, review, flags) {
  const options = { body: review.text, edition: review.answer?.edition, changes: !flags.dry_run };
  if (when === "as-written") return call("PUT", draft.kind, { ...options, query: { ...draft.query, ...flags } });
  const at = when === "earliest" ? when : utcOf(time);
  if (!at) throw new Error("choose the time of the change");
  const owner = scope && !isHeadEnd() && box.status.channel?.network && draft.kind === "plan" ? { network: box.status.channel.network } : draft.query;
  return call("POST", "change", { ...options, query: { kind: draft.kind, at, list: scope, region, ...owner, ...flags } });
}

/**
 * @param {Draft} draft
 * @param {Forcing} [forcing]
 */
export async function startReview(draft, forcing = {}) {
  const state = stateOf(draft);
  /** @type {Review} */
  const review = { text: draft.text, choices: summaryOf(state), forcing, seen: box.editions[draft.subject] };
  state.review = review;
  box.draw();
  try {
    review.answer = await send(draft, state, review, { dry_run: true, ...forcing });
  } catch (error) {
    review.error = error;
  }
  box.draw();
  document.getElementById("review")?.scrollIntoView({ block: "nearest" });
}

/**
 * @param {Draft} draft
 * @param {Review} review
 */
async function apply(draft, review) {
  const state = stateOf(draft);
  const choices = { ...state };
  const isRadiated = (draft.kind === "plan" ? [box.status] : parts()).some((part) => part.air_time && !isMuted(part));
  const jams = draft.kind !== "settings" && !isHeadEnd() && !choices.scope && isRadiated;
  if (jams && !(await ask("This changes only this site. Unless its neighbours make the same change at the same time, it will jam them.", "Change this site"))) return;
  await perform(async (consent) => {
    try {
      return await send(draft, choices, review, consent);
    } catch (error) {
      if (error instanceof Refused && error.status === 412) state.review = undefined;
      throw error;
    }
  }, {
    forcing: review.forcing,
    canForce: draft.kind !== "settings",
    after() {
      states.delete(draft);
      if (draft.text === review.text) draft.startAgain();
    },
  });
}

/**
 * @param {Draft} draft
 * @param {Choices} state
 */
function choiceControls(draft, state) {
  if (draft.kind === "settings") return false;
  const choose = (/** @type {"when" | "time" | "scope" | "region"} */ name) => (/** @type {string} */ value) => {
    state[name] = value;
    if (state.when === "as-written") state.scope = "";
    box.draw();
  };
  const times = [["earliest", "At the earliest safe time"], ["at", "At a time that I choose"]];
  if (draft.kind === "plan") times.push(["as-written", draft.document?.find("activation") ? "At the time in the file" : "At once"]);
  const regions = [...new Set(draft.checked.plans.map(({ region }) => region).filter(Boolean))];
  return [
    labelled("When", select("when", state.when, times, choose("when"))),
    state.when === "at" && labelled("Time (UTC)", input("time", state.time, choose("time"), { type: "datetime-local", step: 1 })),
    box.session.has_network && state.when !== "as-written" &&
      labelled("Where", select("scope", state.scope, [["", isHeadEnd() ? "Through this head-end" : "Only this box"], ["true", "All the boxes of the list"]], choose("scope"))),
    regions.length > 1 && labelled("Region", select("region", state.region, [["", "All regions"], ...regions.map((name) => [name, name])], choose("region"))),
  ];
}

/**
 * @param {Draft} draft
 * @param {Review} review
 */
function resultOf(draft, review) {
  const { answer, error, forcing } = review;
  const isForced = Object.keys(forcing).length > 0;
  if (error) {
    const more = forcingAfter(error, forcing);
    const canForce = draft.kind !== "settings" && advisesForce(problemOf(error)) && Object.keys(more).length > Object.keys(forcing).length;
    return [h("p.problem", { id: "review-answer", role: "alert" }, problemOf(error)),
      canForce && button("review-forced", "Review it with force", () => startReview(draft, more), "danger")];
  }
  if (!answer) return note("The box is checking it…");
  const targets = answer.targets ?? [];
  const isOutdated = review.seen !== box.editions[draft.subject];
  return [
    answer.viewers && h("pre.plain", { id: "viewers" }, answer.viewers),
    answer.text && difference("diff", answer.text),
    h("p.lines", { id: "review-answer", role: "status" }, wordsOf({ ...answer, targets: [] }), answer.question && `\n${answer.question}`),
    targets.length > 0 && h("div.scrolls", {}, table("targets", ["Box", "Result", "Detail"], targets.map((one) =>
      ({ key: one.name, colour: one.good ? "good" : "bad", cells: [one.name, one.state, [one.detail, ...one.warnings].join("; warning: ")] })), "")),
    draft.kind !== "settings" && box.status.uncommissioned && !box.status.switches.muted && !isHeadEnd() &&
      (!stateOf(draft).scope || targets.some(({ name, state }) => name.split(", ")[0] === box.site.site && state === "valid")) &&
      h("p.problem", {}, "The site is not muted, so it goes on air with this plan before you have compared it with a neighbour."),
    answer.activation && stateOf(draft).when === "earliest" && note("The earliest time leaves no time to cancel the change without a break on air."),
    isOutdated && h("p.problem", { id: "outdated", role: "alert" }, "The file at the box has changed since this review. Review it again."),
    !isOutdated && (answer.text || targets.some(({ state }) => state === "valid")) &&
      controls(button("apply", isForced ? "Apply it with force" : "Apply", () => apply(draft, review), isForced ? "danger" : "primary")),
  ];
}

/** @param {Draft} draft */
export function reviewCard(draft) {
  const state = stateOf(draft);
  const isLocked = draft.kind !== "settings" && (draft.kind === "plan" ? isRunByHeadEnd() : parts().some(isRunByHeadEnd));
  if (isLocked && !state.overrides) {
    const override = async () => {
      state.overrides = await ask("A plan that you apply here outranks the head-end's. Unless its neighbours get the same plan, this site will jam them.", "Let me override it");
      box.draw();
    };
    return wideCard("review", "Apply", h("p", {}, "This site takes its plans from the head-end, so make the change there."),
      draft.isEdited && button("override", "Override the head-end…", override));
  }
  const { review } = state;
  const isCurrent = review?.text === draft.text && review.choices === summaryOf(state);
  return wideCard("review", "Review and apply",
    draft.isOvertaken && h("p.problem", { id: "overtaken" }, "Someone has changed this file since you began to edit. Your draft lacks their change, so read the difference with care."),
    controls(choiceControls(draft, state), button("start-review", "Review the change", () => startReview(draft, isLocked ? { force: true } : {}), isCurrent || !draft.isEdited ? "" : "primary")),
    review && isCurrent ? resultOf(draft, review) : note("Nothing changes at the box until you have reviewed the difference and applied it."));
}
