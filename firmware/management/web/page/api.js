// Requests to the server. See docs/api.md.

const READ_PATIENCE_MS = 12000;
const CHANGE_PATIENCE_MS = 90000;
const MOST_TRIES = 4;

/** The server has answered, and has said no. */
export class Refused extends Error {
  /**
   * @param {number} status
   * @param {Answer} answer
   */
  constructor(status, answer) {
    super(answer.message);
    this.status = status;
    this.answer = answer;
  }
}

/** @type {Session | undefined} */
let session;

/** Another tab may have logged in. If it is another user, nothing of this one's may stay on the page. */
export async function loadSession() {
  const now = await call("GET", "/session");
  if (session && session.name !== now.name) {
    dispatchEvent(new Event("user-leaves"));
    location.reload();
    throw new Error("another user has logged in");
  }
  session = now;
  return now;
}

export const pause = (/** @type {number} */ milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

/**
 * @param {string} route Under /api/v1/, unless it starts with a slash.
 * @param {Query} query Values that are empty or false are left out.
 */
export function addressOf(route, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return (route.startsWith("/") ? route : `/api/v1/${route}`) + (pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : "");
}

/**
 * @param {string} address
 * @param {RequestInit} request
 * @param {number} patience
 */
async function exchange(address, request, patience) {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), patience);
  try {
    const response = await fetch(address, { ...request, signal: stop.signal });
    return { status: response.status, answer: /** @type {Answer} */ (await response.json()) };
  } finally {
    clearTimeout(timer);
  }
}

/**
 * A change whose answer is lost is sent again with the same key. The server then repeats its answer, and not the change.
 * @param {string} address
 * @param {RequestInit & {headers: Record<string, string>}} request
 */
async function exchangeOnce(address, request) {
  request.headers["Idempotency-Key"] = crypto.getRandomValues(new Uint32Array(4)).join("-");
  for (let tries = 1; ; tries += 1) {
    try {
      return await exchange(address, request, CHANGE_PATIENCE_MS);
    } catch (error) {
      if (tries === MOST_TRIES) throw new Error("no answer has come, so it is not known whether the change was made; look at the event log");
      await pause(1000 * tries);
    }
  }
}

/**
 * @param {string} method
 * @param {string} route
 * @param {{query?: Query, body?: string, edition?: string, changes?: boolean}} [options] `edition` is what the user has seen.
 * @returns {Promise<Answer>}
 */
export async function call(method, route, options = {}) {
  const { query, body, edition, changes } = options;
  for (let round = 0; round < 600; round += 1) {
    /** @type {Record<string, string>} */
    const headers = { "Content-Type": "application/json", "X-CSRF-Token": session?.csrf_token ?? "" };
    if (edition) headers["If-Match"] = `"${edition}"`;
    const [address, request] = [addressOf(route, query), { method, headers, body }];
    const { status, answer } = await (changes ? exchangeOnce(address, request) :
      exchange(address, request, method === "GET" ? READ_PATIENCE_MS : CHANGE_PATIENCE_MS).catch(() => {
        throw new Error("the box does not answer");
      }));
    if (status === 200) return answer;
    // After a login in another tab, the session has another token.
    const isRenewed = status === 403 && round === 0 && session && (await loadSession()).csrf_token !== headers["X-CSRF-Token"];
    if (status !== 202 && !isRenewed) throw new Refused(status, answer);
    await pause(200);
  }
  throw new Error("the box has not finished in two minutes");
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
