"use strict";
// Conveniences only: every page works without this file.

document.getElementById("print")?.addEventListener("click", () => window.print());

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

const correction = document.getElementById("correction");
if (correction) {
  const blocks = [...document.querySelectorAll(".timeline rect")];
  const blockAt = (event) => blocks.indexOf(document.elementFromPoint(event.clientX, event.clientY));
  let anchor = -1;

  const select = (index) => {
    if (anchor < 0 || index < 0) return;
    const [first, last] = [Math.min(anchor, index), Math.max(anchor, index)];
    blocks.forEach((block, at) => block.classList.toggle("chosen", first <= at && at <= last));
    correction.elements.start.value = blocks[first].dataset.start;
    correction.elements.end.value = blocks[last].dataset.end;
    document.getElementById("selection").textContent =
      first === last ? blocks[first].textContent : `${last - first + 1} blocks`;
  };

  document.addEventListener("pointerdown", (event) => select((anchor = blockAt(event))));
  document.addEventListener("pointermove", (event) => anchor < 0 || select(blockAt(event)));
  for (const name of ["pointerup", "pointercancel"]) {
    document.addEventListener(name, () => (anchor = -1));
  }
}
