// Draws one box's tile.

import { html, svg } from "./dom.js";
import { BESIDE_BOARD, SOURCES, patientAddress } from "./frame.js";
import { figure, sentence } from "./words.js";

const FIGURES = { left: "Brain L", right: "Brain R", spo2: "SpO2", pulse_rate: "Pulse" };
const LINKS = { starting: "Starting", lost: "Lost", stopped: "Off" };
const LEAST_SPAN = [40, 80]; // of the trend, in per cent, so that noise looks small
const LEAST_STEPS = 18;
const MOST_ALARMS = 3;

export function tileParts(tile, trend, isLive, settings) {
  const name = html(
    tile.case ? "a" : "span",
    tile.case ? { href: patientAddress(tile), ...BESIDE_BOARD } : {},
    tile.device,
  );
  const about = [tile.reference, tile.patient && `Record ${tile.patient}`, ...tile.notes];
  return [
    html(
      "div",
      { class: "title" },
      html("h2", {}, name),
      SOURCES[tile.source] ? html("i", { class: "source" }, SOURCES[tile.source]) : "",
    ),
    alarmBand(tile, isLive),
    html("div", { class: "values" }, ...Object.keys(FIGURES).map((key) => value(tile, key))),
    sparkline(trend, tile.sto2_limit, settings),
    html(
      "div",
      { class: "about" },
      html("b", {}, about.filter(Boolean).join(" · ")),
      html("span", {}, tile.elapsed_s === null ? "" : age(tile.elapsed_s)),
      html("span", {}, battery(tile)),
      html("span", { class: "link" }, isLive ? "Live" : (LINKS[tile.link] ?? "No data")),
    ),
  ];
}

function alarmBand({ alarms, link, figures }, isLive) {
  const words = ({ message, present, id }) => {
    const isPresent = present && (isLive || link !== "live");
    const text = id === "station.link" ? message : message.split(". ")[0];
    return `${isPresent ? "" : "Last known: "}${text.replaceAll(" %", "\u00a0%")}`;
  };
  if (!alarms.length) {
    const blind = Object.values(figures).some((each) => typeof each === "string");
    const quiet = !isLive ? "No data" : blind ? "Not all is measured" : "No alarms";
    const kind = isLive && !blind ? "calm" : "waiting";
    return html(
      "div",
      { class: `band ${kind}` },
      html("p", {}, link === "starting" ? "Starting" : quiet),
    );
  }
  const [first, ...others] = alarms;
  const more = others.length >= MOST_ALARMS ? [`and ${others.length - MOST_ALARMS + 1} more`] : [];
  const rest = [...others.slice(0, MOST_ALARMS - 1).map(words), ...more].join(" · ");
  const canLeave = link === "lost" || link === "silent" || link === "stopped";
  return html(
    "div",
    { class: `band ${first.priority}` },
    html("p", {}, words(first), rest ? html("small", {}, rest) : ""),
    others.length ? html("b", { class: "more" }, `+${others.length}`) : "",
    alarms.some((alarm) => alarm.sounding)
      ? html("button", { "data-action": "acknowledge" }, "Acknowledge")
      : canLeave
        ? html("button", { "data-action": "dismiss" }, "Take off")
        : "",
  );
}

function value({ figures, irregular }, key) {
  const estimate = figures[key];
  const about = key === "pulse_rate" && irregular ? html("small", {}, "≈") : "";
  const shown =
    typeof estimate === "number"
      ? html("b", {}, about, figure(estimate, 0))
      : html("em", {}, estimate ? sentence(estimate) : "–");
  return html("p", { class: key }, html("span", {}, FIGURES[key]), shown);
}

function sparkline(trend, limit, { trend_step_s, trend_steps }) {
  const steps = Object.entries(trend).map(([start_s, lows]) => [start_s / trend_step_s, lows]);
  const values = [...LEAST_SPAN, ...steps.flatMap(([, lows]) => lows.filter((v) => v !== null))];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const last = steps.at(-1)?.[0] ?? 0;
  const first = Math.max(0, last - trend_steps + 1);
  const width = Math.max(LEAST_STEPS, last - first);
  const trace = (side) =>
    steps
      .map(([step, lows], n) => {
        if (lows[side] === null) return "";
        const joined = steps[n - 1]?.[0] === step - 1 && steps[n - 1][1][side] !== null;
        return `${joined ? "L" : "M"}${step - first},${(high - lows[side]).toFixed(1)}h0`;
      })
      .join("");
  return svg(
    "svg",
    {
      class: "trend",
      viewBox: `0 0 ${width} ${high - low}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": "Brain saturation over the last ten minutes",
    },
    limit > low && limit < high
      ? svg("path", { class: "limit", d: `M0,${high - limit}h${width}` })
      : "",
    svg("path", { class: "left", d: trace(0) }),
    svg("path", { class: "right", d: trace(1) }),
  );
}

function age(seconds) {
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function battery({ battery_percent, charging }) {
  if (battery_percent === null) return "";
  return `${charging ? "Charging" : "Battery"} ${Math.round(battery_percent)} %`;
}
