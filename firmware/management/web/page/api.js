/**
 * The parts of api.proto that the page shows. 64-bit counts come as strings.
 * @typedef {{name: string, severity: string, text: string, remedy: string, stage: string,
 *   raised: string, multiplex?: string}} Alarm
 * @typedef {{name: string, present: boolean, bit_rate: number, errored_packets: string,
 *   copies: {state: string, delay_ms?: number}[],
 *   tuner?: {locked: boolean, level_percent: number, quality_percent: number}}} Feed
 * @typedef {{id: number, name: string, feed: string, present: boolean, bit_rate: number,
 *   dropped_packets: string, plp?: number}} Service
 * @typedef {{name: string, tests: {name: string, state: string, errors: string, detail: string}[]}} Stream
 * @typedef {{start: string, fingerprint: string, unproven_slots: number, sent: boolean}} Frame
 * @typedef {{time: string, severity: string, name: string, source: string, text: string,
 *   multiplex?: string}} LogEvent
 * @typedef {{plan_fingerprint: string, activation: string, seconds_left: number}} Pending
 * @typedef {{name: string, plan_fingerprint: string, pending?: Pending, announced: boolean,
 *   substitution: string, substitutions: {name: string, alert: boolean}[], witnessing: boolean,
 *   witness: string, suspended_units: number[], muted_sites: string[],
 *   sentinels: {address: string, state: string, maintenance?: string}[]}} Network
 * @typedef {{heard: boolean, network: string, verdict: string, confirmed_percent?: number,
 *   witnesses: {unit: number, verdict: string, trusted: boolean, suspended: boolean}[]}} Channel
 * @typedef {{site: string, firmware: string, state: string, reason: string, mode: string,
 *   plan_fingerprint: string, load_percent: number, margin_ms?: number, link_delay_ms?: number,
 *   frames_sent: string, frames_withheld: string, unproven_slots: string, dropped_packets: string,
 *   switches: {muted: boolean, local: boolean},
 *   clock?: {state: string, detail: string, satellites: number, holdover_left_s: number,
 *     source: string},
 *   modulator?: {answering: boolean, radiating: boolean, underflows: string, overflows: string},
 *   head_end?: {is_inline: boolean, carrier_bit_rate: number, datagrams_sent: string, twin: string,
 *     delay_ms?: number, encoder_ppm?: number, margins_last_s?: number,
 *     tap?: {verdict: string, present: boolean},
 *     channel_bit_rate: number, carousel_round_s: number, networks: Network[]},
 *   channel?: Channel, substitution: string,
 *   relay?: {seconds_from: string, on_spare_gateway: boolean, plps: {id: number, mode: string, content: string}[]},
 *   handover?: {plan_fingerprint: string, waiting_for: string, seconds_left: number},
 *   pending?: Pending,
 *   update?: {phase: string, percent: number, detail: string, booted_slot: string,
 *     reboot_at?: string, reboot_hold?: string},
 *   multiplex?: string, multiplexes?: Status[], pair?: {name: string, state: string, detail: string},
 *   maintenance?: {heard: boolean, trial?: string, orders: {serial: number, words: string, progress: string}[],
 *     bundle?: {version: string, state: string, percent: number}},
 *   feeds: Feed[], services: Service[], frames: Frame[], alarms: Alarm[], streams: Stream[]}} Status
 * @typedef {{name: string, address: string, health: string, note: string, state?: string,
 *   head_end: boolean, plan_fingerprint: string, next_plan_fingerprint: string, firmware: string,
 *   margin_ms?: number, agreement: string, multiplexes?: ListedSite[], pair?: string}} ListedSite
 * @typedef {{time: number, load_percent: number | null, margin_ms: number | null}} Sample
 * @typedef {{message: string, field: string, card: string, words: string, per_shown: number,
 *   decimals: number}} Figure
 * @typedef {{figures: Figure[], message: string, warnings: string[], text: string, status: Status, events: LogEvent[],
 *   samples: Sample[], name: string, may_write: boolean, csrf_token: string,
 *   has_network: boolean, sites: ListedSite[], age_s?: number, problem: string}} Answer
 */

export class Refused extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

let csrfToken = "";

/**
 * @param {string} method
 * @param {string} path
 * @param {BodyInit} [body]
 * @returns {Promise<Answer>}
 */
export async function call(method, path, body) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": csrfToken };
  const stop = new AbortController();
  setTimeout(() => stop.abort(), 8000);
  const response = await fetch(path, { method, headers, body, signal: stop.signal });
  const answer = await response.json();
  if (!response.ok) throw new Refused(response.status, answer.message);
  csrfToken = answer.csrf_token || csrfToken;
  return answer;
}
