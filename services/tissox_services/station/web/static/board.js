// The ward board: a tile for each box, the most urgent first. `?boxes=amb-,icu-1` shows only
// the boxes whose names begin so.

import { boxNow, localNow } from "./clock.js";
import { byId, html, update } from "./dom.js";
import { buildFrame, loginAddress } from "./frame.js";
import { follow, post } from "./link.js";
import { isBlocked, sound } from "./sound.js";
import { tileParts } from "./tile.js";

const TICK_MS = 200;
const MOST_TILES = 48;
const ACKNOWLEDGED_AT_ONCE = 25;
const TILE_ASPECT = 1.6;
const PREFIXES = (new URLSearchParams(location.search).get("boxes") ?? "").split(",");

const boxes = new Map(); // by device: its tile, its trend, its element, and what that shows
let settings = { live_s: 5 };
let news = {};
let heard_s = localNow();
let refusal = null;
let isLossAcknowledged = false;
let lossTimer = null;

const isStationLost = () => localNow() - heard_s > settings.live_s;

const isLive = ({ link, reading_s }) => link === "live" && boxNow() - reading_s < settings.live_s;

function onMessage(message) {
  if (message.settings) {
    settings = message.settings;
    boxes.clear();
    return;
  }
  [news, heard_s, refusal, isLossAcknowledged] = [message, localNow(), null, false];
  // In a hidden tab Chrome runs a repeating timer only once a minute, but a new one on time.
  clearTimeout(lossTimer);
  lossTimer = setTimeout(show, 1000 * settings.live_s + TICK_MS);
  for (const device of message.gone) boxes.delete(device);
  for (const tile of message.tiles) {
    if (!PREFIXES.some((prefix) => tile.device.startsWith(prefix))) continue;
    const box = boxes.get(tile.device) ?? { trend: {} };
    boxes.set(tile.device, { ...box, tile, trend: message.trends[tile.device] ?? box.trend });
  }
  show();
}

function onEnd(newRefusal) {
  refusal = newRefusal;
  if (refusal?.status === 401) boxes.clear(); // whoever may no longer look keeps nothing
  show();
}

// Each is a device and a token. With the station lost, nobody could acknowledge them.
function soundingAlarms(tiles = [...boxes.values()].map(({ tile }) => tile)) {
  return tiles.flatMap(({ device, alarms }) =>
    alarms.filter((alarm) => alarm.sounding).map(({ token }) => [device, token]),
  );
}

function allSounding() {
  if (isStationLost()) return isLossAcknowledged ? [] : [["", "station"]];
  return [...soundingAlarms(), ...(news.broker?.sounding ? [["", news.broker.token]] : [])];
}

// On a timer as well as after each message, since silence is what makes a figure stale.
function show() {
  const sounding = allSounding().length;
  sound(sounding > 0);
  document.title = `${sounding ? "ALARM · " : ""}Ward board · Tissox`;
  showBanners(sounding);
  if (!document.hidden) showTiles();
}

function showBanners(sounding) {
  const signIn = refusal?.status === 401 ? html("a", { href: loginAddress() }, "Sign in") : "";
  const lost = isStationLost()
    ? [`No data. ${refusal?.text ?? "The station is out of reach."} `, signIn]
    : news.broker && [news.broker.message];
  update(byId("lost"), ...(lost ?? []));
  byId("lost").hidden = !lost;
  byId("allow-sound").hidden = !isBlocked();
  byId("archive").hidden = !news.archive_is_down;
  update(byId("acknowledge"), `Acknowledge all (${sounding})`);
  byId("acknowledge").hidden = !sounding;
}

function showTiles() {
  const highs = ({ alarms }) =>
    alarms.filter((each) => each.present && each.priority === "high").length;
  const ranked = [...boxes.values()].sort(
    ({ tile: one }, { tile: other }) =>
      other.urgency - one.urgency ||
      highs(other) - highs(one) ||
      one.device.localeCompare(other.device, "en", { numeric: true }),
  );
  const shown = ranked.slice(0, MOST_TILES).map(drawn);
  const grid = byId("tiles");
  if (shown.length !== grid.children.length || shown.some((each, n) => each !== grid.children[n])) {
    grid.replaceChildren(...shown);
  }
  grid.style.setProperty("--columns", bestColumns(shown.length, grid.getBoundingClientRect()));
  const left =
    ranked.length > MOST_TILES ? `, of which the ${MOST_TILES} most urgent are shown` : "";
  update(byId("count"), `${ranked.length} ${ranked.length === 1 ? "box" : "boxes"}${left}`);
  update(byId("empty"), "No box is sending.");
  byId("empty").hidden = ranked.length > 0 || !news.tiles;
}

function drawn(box) {
  const { tile } = box;
  const live = isLive(tile) && !isStationLost();
  box.element ??= html("article", { "data-device": tile.device });
  if (box.drawn !== tile || box.drawnLive !== live) {
    const priority = tile.link === "stopped" ? "" : (tile.alarms[0]?.priority ?? "");
    const sounding = soundingAlarms([tile]).length ? "sounding" : "";
    box.element.className = `tile is-${priority || "quiet"} ${live ? "" : "stale"} ${sounding}`;
    // Part by part, so that a link or a button is not replaced under the finger.
    tileParts(tile, box.trend, live, settings).forEach((part, n) => {
      const old = box.element.children[n];
      if (!old) box.element.append(part);
      else if (!old.isEqualNode(part)) old.replaceWith(part);
    });
    [box.drawn, box.drawnLive] = [tile, live];
  }
  return box.element;
}

// The number that makes the tiles largest.
function bestColumns(count, { width, height }) {
  const size = (columns) =>
    Math.min(width / columns, (TILE_ASPECT * height) / Math.ceil(count / columns));
  const choices = Array.from({ length: count || 1 }, (_, n) => n + 1);
  return choices.reduce((best, columns) => (size(columns) > size(best) ? columns : best));
}

function acknowledge(alarms) {
  if (isStationLost()) isLossAcknowledged = true;
  else {
    for (let n = 0; n < alarms.length; n += ACKNOWLEDGED_AT_ONCE) {
      post("/api/acknowledge", { alarms: alarms.slice(n, n + ACKNOWLEDGED_AT_ONCE) });
    }
  }
}

// A computer that falls asleep sounds nothing. The browser ends the lock when the tab is hidden.
function stayAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

byId("acknowledge").onclick = () => acknowledge(allSounding());
byId("tiles").onclick = ({ target }) => {
  const tile = boxes.get(target.closest("article")?.dataset.device)?.tile;
  if (target.dataset.action === "acknowledge") acknowledge(soundingAlarms([tile]));
  if (target.dataset.action === "dismiss") post(`/api/boxes/${tile.device}/dismiss`, {});
};
addEventListener("visibilitychange", stayAwake);
stayAwake();
setInterval(show, TICK_MS);
follow("/api/board", onMessage, onEnd, { whileHidden: true });
buildFrame();
