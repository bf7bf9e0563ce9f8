// How the page writes names, rates and times.

export const words = (/** @type {string} */ name) => name.toLowerCase().replace(/_/g, " ");
export const megabits = (/** @type {number} */ rate) => `${(rate / 1e6).toFixed(2)} Mbit/s`;
export const when = (/** @type {string} */ time) => time.slice(0, 19).replace("T", " ");

/** @param {number} seconds */
export function countdown(seconds) {
  const days = Math.floor(seconds / 86400);
  return (days > 0 ? `${days}d ` : "") + new Date(seconds * 1000).toISOString().slice(11, 19);
}

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const mebibytes = (/** @type {number} */ size) => `${(size / 2 ** 20).toFixed(1)} MiB`;
/** The box's messages start in lower case, and have no full stop. */
export const sentence = (/** @type {string} */ text) => text && text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
/** @param {{multiplex?: string, text: string}} message An alarm or an event. */
export const textOf = ({ multiplex, text }) => (multiplex ? `${multiplex}: ${text}` : text);
/** @param {string} typed The value of a field for a date and a time, which the console takes as UTC. */
export const utcOf = (typed) => typed && `${typed}${typed.length === 16 ? ":00" : ""}Z`;

/** @param {string[]} names */
export function some(names, most = 6) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${Number(seconds.toFixed(seconds < 10 ? 3 : 1))} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
