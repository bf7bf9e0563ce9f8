// How the page writes names, rates and times.

export const words = (/** @type {string} */ name) => name.toLowerCase().replace(/_/g, " ");
export const megabits = (/** @type {number} */ rate) => `${(rate / 1e6).toFixed(2)} Mbit/s`;
export const when = (/** @type {string} */ time) => time.slice(0, 19).replace("T", " ");

/** @param {number} seconds */
export function countdown(seconds) {
  const days = Math.floor(seconds / 86400);
  return (days > 0 ? `${days}d ` : "") + new Date(seconds * 1000).toISOString().slice(11, 19);
}
