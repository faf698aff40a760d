// The stream from the server. It connects again whenever it ends, falls silent or falls behind.

import { boxNow, hear, localNow } from "./clock.js";

const GREETING_WITHIN_S = 2.5;
const BEHIND_S = 6;
const RETRY_MS = 1000;

// `onEnd` gets the status and text if the server refused, and nothing if it could not be reached.
// A hidden tab gives up its stream, so any number may be open. One that sounds needs `whileHidden`.
export async function follow(path, onMessage, onEnd, { whileHidden = false } = {}) {
  const isWanted = () => whileHidden || !document.hidden;
  let greeted = true;
  for (;;) {
    // A browser delays each WebSocket by seconds once many have failed, so plain HTTP goes first.
    // It also tells why the server refuses, which a WebSocket tells no script.
    const answer = greeted ? { ok: true } : await ask(path);
    greeted = answer.ok && (await listen(path, onMessage, isWanted));
    onEnd(answer.ok && !greeted ? (await ask(path)).refusal : answer.refusal);
    if (isWanted()) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    while (!isWanted()) {
      await new Promise((shown) => addEventListener("visibilitychange", shown, { once: true }));
    }
  }
}

// Resolves when the connection ends, with whether any message came.
function listen(path, onMessage, isWanted) {
  const socket = new WebSocket(new URL(path, location).href.replace(/^http/, "ws"));
  const begun_s = localNow();
  let last_s = null;
  const overdue = () =>
    last_s === null ? localNow() - begun_s > GREETING_WITHIN_S : boxNow() - last_s > BEHIND_S;
  return new Promise((resolve) => {
    const watchdog = setInterval(() => (overdue() || !isWanted()) && end(), 250);
    function end() {
      clearInterval(watchdog);
      socket.onmessage = socket.onclose = null;
      socket.close();
      resolve(last_s !== null);
    }
    socket.onclose = end;
    socket.onmessage = ({ data }) => {
      if (overdue()) return end();
      const message = JSON.parse(data);
      hear(message.now_s, last_s === null);
      last_s = message.now_s;
      try {
        onMessage(message);
      } catch (error) {
        end(); // a fault in drawing leaves the figures struck out
        throw error;
      }
    };
  });
}

async function ask(path) {
  const abort = new AbortController();
  setTimeout(() => abort.abort(), 1000 * GREETING_WITHIN_S);
  try {
    const response = await fetch(path, { signal: abort.signal });
    const { ok, status } = response;
    return ok ? { ok } : { ok, refusal: { status, text: await response.text() } };
  } catch {
    return { ok: false };
  } finally {
    abort.abort();
  }
}

export async function post(path, body) {
  const abort = new AbortController();
  setTimeout(() => abort.abort(), 8000);
  try {
    const response = await fetch(path, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: abort.signal,
    });
    return { ok: response.ok, status: response.status, text: await response.text() };
  } catch {
    return { ok: false, status: 0, text: "No answer. It may not have been done." };
  }
}
