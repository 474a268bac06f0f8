"use strict";
// Conveniences only: every page works without this file.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

document.getElementById("print")?.addEventListener("click", () => window.print());

for (const button of all("#back")) {
  button.hidden = history.length < 2;
  button.addEventListener("click", () => history.back());
}

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

for (const box of all("[data-own-zone]")) {
  box.value = Intl.DateTimeFormat().resolvedOptions().timeZone || box.value;
}

for (const timer of all("[data-elapsed]")) {
  const started = Date.now() - 1000 * timer.dataset.elapsed;
  setInterval(() => {
    const seconds = Math.floor((Date.now() - started) / 1000);
    timer.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  }, 500);
}

function filterByName() {
  const wanted = document.getElementById("find")?.value.toLocaleLowerCase() ?? "";
  for (const line of all("[data-name]")) {
    line.hidden = !line.dataset.name.toLocaleLowerCase().includes(wanted);
  }
}
document.getElementById("find")?.addEventListener("input", filterByName);

// The part of a page that has data-live is fetched again after so many seconds.
function replaceLive(shown, fresh) {
  const focusable = "a, button, summary, input";
  const focused = all(focusable, shown).indexOf(document.activeElement);
  for (const details of all("details[id]", shown)) {
    fresh.querySelector(`#${details.id}`)?.toggleAttribute("open", details.open);
  }
  if (fresh.outerHTML === shown.outerHTML) return;
  const again = all(focusable, fresh)[focused];
  const isSame = again?.outerHTML === document.activeElement.outerHTML;
  shown.replaceWith(fresh);
  if (isSame) again.focus({ preventScroll: true });
  filterByName();
}

let nextLook;
async function refresh() {
  clearTimeout(nextLook);
  if (document.hidden) return;
  try {
    const answer = await fetch(document.body.dataset.path, { signal: AbortSignal.timeout(30000) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    replaceLive(document.querySelector("[data-live]"), page.querySelector("[data-live]"));
    document.getElementById("stale").hidden = true;
  } catch {
    document.getElementById("stale").hidden = false;
  }
  planRefresh();
}

function planRefresh() {
  clearTimeout(nextLook);
  nextLook = setTimeout(refresh, 1000 * document.querySelector("[data-live]").dataset.live);
}

if (document.querySelector("[data-live]")) {
  // Opening the page has asked the device for its data, which takes a moment to come.
  if (document.querySelector("[data-soon]")) nextLook = setTimeout(refresh, 4000);
  else planRefresh();
  document.addEventListener("visibilitychange", refresh);
}
