// Logs in, chooses the screen, and keeps it up to date.
import { outcomeBar, report } from "./actions.js";
import { Refused, call, loadSession, messageOf, pause } from "./api.js";
import { banners, isNew, substitutionsOn } from "./banners.js";
import { box, loadStatus, mayChange, place, remote } from "./box.js";
import { byId, h, show } from "./dom.js";
import { loadFigures } from "./figures.js";
import { header } from "./header.js";
import { availability } from "./screens/availability.js";
import { commission } from "./screens/commission.js";
import { control } from "./screens/control.js";
import { events } from "./screens/events.js";
import { maintenance } from "./screens/maintenance.js";
import { network } from "./screens/network.js";
import { recordings } from "./screens/recordings.js";
import { services } from "./screens/services.js";
import { settings } from "./screens/settings.js";
import { status } from "./screens/status.js";
import { system } from "./screens/system.js";
import { sentence, words } from "./words.js";

/** @type {Record<string, View>} */
const SCREENS = { status, control, services, settings, maintenance, events, availability, recordings, system, commission, network };

let isLoggedIn = false;
/** Why the open screen could not load its own data, or "". */
let screenProblem = "";

const hasStatus = () => box.statusOf === remote();

function openScreen() {
  const { screen } = place();
  const isUsable = Object.keys(SCREENS).includes(screen) && ((!hasStatus() && !SCREENS[screen].withoutStatus) || SCREENS[screen].offered());
  if (isUsable) return screen;
  return hasStatus() && isNew() && mayChange() ? "commission" : "status";
}

box.draw = () => {
  byId("login").hidden = isLoggedIn;
  byId("console").hidden = !isLoggedIn;
  if (!isLoggedIn) return;
  const name = openScreen();
  const screen = SCREENS[name];
  // Old figures must not pass for current ones.
  const isStale = screen.withoutStatus ? screenProblem : box.trouble;
  show(byId("console"), [
    hasStatus() && h("div", { id: "banners" }, banners()),
    header(SCREENS, name, hasStatus()),
    screenProblem && screenProblem !== box.trouble && h("p.problem", { id: "problem", role: "alert" }, sentence(screenProblem)),
    h(isStale ? "main.stale" : "main", { key: `${name} ${remote()}` }, (hasStatus() || screen.withoutStatus) && screen.draw()),
    outcomeBar(),
  ]);
  const alert = hasStatus() && substitutionsOn().some((one) => one.alert) ? "ALERT: " : "";
  document.title = box.trouble || !hasStatus() ? "No answer" : `${alert}${box.site.site}: ${words(box.site.state)}`;
};

/** @param {unknown} error */
function troubleOf(error) {
  if (error instanceof Refused && error.status === 401) {
    isLoggedIn = false;
    /** @type {HTMLDialogElement} */ (document.getElementById("question")).close();
  }
  return messageOf(error);
}

box.refresh = async () => {
  if (!isLoggedIn) return;
  try {
    box.session = await loadSession();
    await loadStatus();
  } catch (error) {
    box.trouble = troubleOf(error);
  }
  box.draw();
  const screen = SCREENS[openScreen()];
  try {
    if (screen.withoutStatus || (hasStatus() && !box.trouble)) await screen.load?.();
    screenProblem = "";
  } catch (error) {
    screenProblem = troubleOf(error);
  }
  box.draw();
};

async function enter() {
  box.session = await loadSession();
  await loadFigures();
  isLoggedIn = true;
  await box.refresh();
}

byId("login").addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = JSON.stringify({ name: byId("user-name").value, password: byId("password").value });
  byId("password").value = byId("login-problem").textContent = "";
  try {
    await call("POST", "/login", { body });
    await enter();
  } catch (error) {
    byId("login-problem").textContent = messageOf(error);
  }
});

addEventListener("hashchange", () => {
  screenProblem = "";
  if (!hasStatus()) box.trouble = "";
  report("");
  box.refresh();
});

async function keepRefreshing() {
  for (;;) {
    // Another site's link may be charged by volume.
    await pause(remote() ? 3000 : 1000);
    await box.refresh().catch(console.error);
  }
}

enter().catch(box.draw).then(keepRefreshing);
