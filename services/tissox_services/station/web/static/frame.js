// What every page of the station has: the links to the others, and who is signed in.

import { byId, html, svg, update } from "./dom.js";
import { post } from "./link.js";
import { timeOfDay } from "./words.js";

const PAGES = { "/": "Board", "/cases": "Cases", "/fleet": "Fleet" };

const DETAILS_TAB = "tissox-details";

export const SOURCES = { simulator: "Simulated", replay: "Replay" };

// Only the board sounds, so its links open in a second tab, and it stays open.
export const BESIDE_BOARD = location.pathname === "/" ? { target: DETAILS_TAB } : {};

export const loginAddress = () =>
  `/login?${new URLSearchParams({ then: location.pathname + location.search })}`;

export const patientAddress = ({ device, case: id }) =>
  `/patient?${new URLSearchParams({ device, case: id })}`;

export const dateAndTime = (date) => `${date.toLocaleDateString()} ${timeOfDay(date, false)}`;

// Resolves to the user, or to null if the station can't be reached.
export async function buildFrame() {
  const links = Object.entries(PAGES).map(([href, name]) =>
    html(
      "a",
      { href, ...(href === location.pathname ? { "aria-current": "page" } : BESIDE_BOARD) },
      name,
    ),
  );
  const icon = svg("svg", { "aria-hidden": true }, svg("use", { href: "/static/icons.svg#theme" }));
  const theme = html("button", { id: "theme", "aria-label": "Switch between day and night" }, icon);
  const pages = html("div", { id: "pages", role: "navigation" }, ...links, theme);
  document.querySelector("header").append(pages);
  const user = await fetchJson("/api/user").catch(() => null);
  if (user?.signed_in) {
    const signOut = html("button", {}, `Sign out ${user.name}`);
    signOut.onclick = () => post("/api/logout", {}).then(() => location.assign("/login"));
    theme.before(signOut);
  }
  return user;
}

async function fetchJson(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(10_000) });
  if (response.status === 401) location.assign(loginAddress());
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Fills #rows from a route's list. `columns` has a function for each heading. Old rows never stay.
export async function showTable(path, columns) {
  const { rows, problem } = await fetchJson(path).then(
    (rows) => ({ rows }),
    (error) => ({ rows: [], problem: `The list can't be shown. ${error.message}` }),
  );
  const cell = (row, [label, content]) =>
    html("td", { "data-label": label }, ...[content(row)].flat());
  update(
    byId("rows"),
    html("thead", {}, html("tr", {}, ...Object.keys(columns).map((name) => html("th", {}, name)))),
    html(
      "tbody",
      {},
      ...rows.map((row) => html("tr", {}, ...Object.entries(columns).map((c) => cell(row, c)))),
    ),
  );
  update(byId("problem"), problem ?? "");
  byId("problem").hidden = !problem;
  return rows;
}

// In words, what the archive holds of a case.
export function completeness({ state, missing, lost }) {
  const listed = (counts) =>
    Object.entries(counts)
      .map(([stream, count]) => `${stream} ${count}`)
      .join(", ");
  const parts = [
    listed(missing) && `Still to come: ${listed(missing)}`,
    listed(lost) && `Lost: ${listed(lost)}`,
  ].filter(Boolean);
  if (parts.length) return html("b", { class: "caution" }, parts.join(". "));
  return { complete: "Complete", open: "Not ended" }[state] ?? "Being checked";
}
