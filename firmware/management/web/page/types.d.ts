// The parts of api.proto, and of the server's own answers, that the console uses. 64-bit counts come as strings.
// This file is only for the type checker.

interface Alarm { name: string; subject: string; severity: string; text: string; remedy: string; stage: string; raised: string; multiplex?: string }
interface LogEvent { number: string; time: string; severity: string; name: string; source: string; text: string; multiplex?: string }
interface Feed {
  name: string; present: boolean; bit_rate: number; errored_packets: string; lost_datagrams: string;
  copies: { state: string; delay_ms?: number }[];
  tuner?: { locked: boolean; level_percent: number; quality_percent: number };
}
interface Service { id: number; name: string; feed: string; present: boolean; bit_rate: number; dropped_packets: string; plp?: number }
interface Stream { name: string; tests: { name: string; state: string; errors: string; detail: string }[] }
interface Frame { start: string; fingerprint: string; unproven_slots: number; sent: boolean }
interface Pending { plan_fingerprint: string; activation: string; seconds_left: number; phase: string }
interface Substitution { name: string; alert: boolean; replaces?: string[] }
interface Network {
  name: string; plan_fingerprint: string; pending?: Pending; announced: boolean; substitution: string;
  substitutions: Substitution[]; witnessing: boolean; witness: string; suspended_units: number[]; muted_sites: string[];
  sentinels: { address: string; state: string; maintenance?: string }[];
}
interface Channel {
  heard: boolean; network: string; verdict: string; silence: string; plan_fingerprint: string; confirmed_percent?: number;
  witnesses: { unit: number; verdict: string; trusted: boolean; suspended: boolean }[];
}
interface HeadEnd {
  is_inline: boolean; carrier_bit_rate: number; datagrams_sent: string; twin: string; margins_last_s?: number;
  tap?: { verdict: string; present: boolean }; channel_bit_rate: number; carousel_round_s: number; networks: Network[];
}
interface OrderState {
  serial: number; words: string; progress: string; detail: string; at?: string; expiry?: string;
  wave?: { version: string; sites: string[]; groups: string[] };
}
interface Maintenance {
  heard: boolean; trial?: string; orders: OrderState[]; cards?: number;
  bundle?: { version: string; state: string; percent: number; detail: string; takes_s?: number };
}
interface Status {
  site: string; firmware: string; time: string; state: string; reason: string; mode: string; uncommissioned: boolean;
  plan_fingerprint: string; load_percent: number; margin_ms?: number; dropped_packets: string; last_event: string;
  switches: { muted: boolean; local: boolean; muted_multiplexes?: string[] };
  clock?: { state: string; detail: string; satellites: number; holdover_left_s: number; source: string };
  modulator?: { answering: boolean; radiating: boolean };
  head_end?: HeadEnd; channel?: Channel; substitution: string; substitution_on?: Substitution; biss_checks: string[];
  relay?: { on_spare_gateway: boolean; plps: { id: number; mode: string; content: string }[] };
  handover?: { plan_fingerprint: string; waiting_for: string; seconds_left: number };
  pending?: Pending; air_time?: { on_air_s: number };
  update?: { phase: string; percent: number; detail: string; booted_slot: string; reboot_at?: string; reboot_hold?: string };
  multiplex?: string; multiplexes?: Status[]; pair?: { name: string; state: string; detail: string }; maintenance?: Maintenance;
  feeds: Feed[]; services: Service[]; frames: Frame[]; alarms: Alarm[]; streams: Stream[];
}
interface ListedSite {
  name: string; address: string; health: string; note: string; state?: string; head_end: boolean; plan_fingerprint: string;
  firmware: string; margin_ms?: number; agreement: string; multiplexes?: ListedSite[]; pair?: string; network?: string;
  alerts: Substitution[]; next_activation?: string; last_seen?: string;
}
interface SiteCard { name: string; groups: string[]; networks: string[]; pair: string; public_key: string; firmware: string }
interface Sample { time: number; load_percent: number | null; margin_ms: number | null }
interface Figure { message: string; field: string; card: string; words: string; per_shown: number; decimals: number }
interface FeedService {
  id: number; name: string; bit_rate: number; peak_bit_rate: number; scrambled: boolean; is_timing: boolean;
  components: { pid: number; type: string; languages: string[]; bit_rate: number }[];
}
interface InspectedFeed { name: string; reference_pids: number[]; mip_pids: number[]; services: FeedService[] }
interface Recording {
  name: string; time: string; cause: string; complete: boolean; replay: string[]; notes: string[];
  files: { name: string; size: string; descrambled: boolean }[];
}
interface Period {
  period: string; on_air_percent: number; availability_percent: number;
  unplanned_interruptions: number; unplanned_seconds: number; planned_interruptions: number; planned_seconds: number;
}
interface Outage { start: string; end: string; seconds: number; cause: string; planned: boolean; ongoing: boolean; start_is_estimate: boolean }
interface CheckedPlan {
  name: string; multiplex: string; region: string; mode: string;
  streams: { plp?: number; capacity: number | null; services: { feed: string; id: number }[] }[];
}
interface Mode { name: string; capacity: number; guard_us: number; spacing_km: number; carrier_to_noise_db: number; block: string }
interface Target { name: string; state: string; good: boolean; detail: string; warnings: string[] }
interface Verdict { multiplex: string; verdict: string; detail: string }
interface Session { name: string; may_write: boolean; csrf_token: string; has_network: boolean; has_pictures: boolean }

/** Each route fills in some of these. */
interface Answer extends Session {
  message: string; warnings?: string[]; text: string; edition?: string; editions?: { of: Record<string, string> };
  status: Status; events: LogEvent[]; samples: Sample[]; figures: Figure[];
  sites: ListedSite[]; age_s?: number; problem: string;
  inspection?: { feeds: InspectedFeed[] }; inventory: { sites: SiteCard[] }; wanted_bundle?: string;
  recorder: { recordings: Recording[]; quota_bytes: string };
  totals: Period[]; periods: Period[]; outages: Outage[];
  departures: string[]; problems: string[]; plans: CheckedPlan[]; modes: Mode[];
  targets?: Target[]; viewers?: string; question?: string; activation?: string;
  neighbour: string; verdicts: Verdict[];
}

type Child = Node | string | false | undefined | Child[];
type Query = Record<string, string | number | boolean | undefined>;

/** One entry of the menu. `load` runs about once a second while the screen is open. */
interface View { title: string; offered(): boolean; load?(): Promise<void>; draw(): Child; withoutStatus?: boolean }

// The libraries that index.html loads.
interface CodeEditor {
  getValue(): string; setValue(text: string): void; lineCount(): number; refresh(): void; focus(): void;
  setCursor(line: number, column: number): void; setOption(name: string, value: unknown): void; clearHistory(): void;
  on(event: "change", handler: (editor: CodeEditor, change: { origin?: string }) => void): void;
  addLineWidget(line: number, node: HTMLElement): { clear(): void };
}
declare const CodeMirror: { (place: HTMLElement, options: object): CodeEditor; defineSimpleMode(name: string, states: object): void };
declare class Chart {
  constructor(canvas: HTMLCanvasElement, configuration: object);
  data: { datasets: { data: { x: number; y: number | null }[] }[] };
  update(): void;
}
