// Cues on what scrolls sideways, tables that fit, figures that enlarge, and downloads from disk.
"use strict";

// On a phone, a centred formula would leave room for its number on both sides.
if (matchMedia("(max-width: 540px)").matches) {
  document.addEventListener("readystatechange", () => {
    if (window.MathJax && !MathJax.version) MathJax.chtml = { displayAlign: "left" };
  }, { once: true });
}

document.addEventListener("DOMContentLoaded", () => {
  const all = (selector) => [...document.querySelectorAll(`.bd-content :is(${selector})`)];
  const PAPER = 600; // px, the width of the text on A4 or US Letter
  const SMALLEST = 0.75; // a table on a wide screen shrinks no further than this

  /** Shrink a table to its box on a wide screen, and to the paper in print. */
  function fit(box) {
    const table = box.querySelector(":scope > table");
    if (!table || !box.clientWidth) return;
    table.style.cssText = "--fit: 1; width: min-content";
    const needed = table.offsetWidth + 4;
    const share = Math.min(1, box.clientWidth / needed);
    const onScreen = box.clientWidth > 560 && share >= SMALLEST ? share : 1;
    table.style.cssText = `--fit: ${onScreen}; --fit-paper: ${Math.min(1, PAPER / needed)}`;
  }

  /** Keep a table's labels in view: the last of them, and any before it while there is room. */
  function pin(box) {
    const labels = [...box.querySelectorAll("thead .label")].filter((cell) => cell.textContent !== "Method by");
    const width = () => labels.reduce((sum, cell) => sum + cell.offsetWidth, 0);
    while (labels.length > 1 && width() > 0.6 * box.clientWidth) labels.shift();
    for (const cell of box.querySelectorAll(".pinned")) cell.classList.remove("pinned");
    let left = 0;
    for (const label of labels) {
      for (const cell of box.querySelectorAll(`.label:nth-child(${label.cellIndex + 1})`)) {
        cell.classList.add("pinned");
        cell.style.left = `${left}px`;
      }
      left += label.offsetWidth;
    }
  }

  /** Say below a box which way it scrolls, if it does. */
  function cue(box) {
    const hidden = box.scrollWidth - box.clientWidth;
    let note = box.nextElementSibling?.matches(".clo-cue") ? box.nextElementSibling : null;
    if (hidden <= 1) return note?.remove();
    if (!note) {
      note = Object.assign(document.createElement("span"), { className: "clo-cue" });
      note.setAttribute("aria-hidden", "true");
      box.after(note);
      box.tabIndex = 0;
    }
    const [left, right] = [box.scrollLeft > 1, box.scrollLeft < hidden - 1];
    note.dataset.text = `${left ? "← " : ""}scroll for more${right ? " →" : ""}`;
  }

  // A line may break on either side of a formula, so the punctuation that touches it moves inside.
  for (const formula of all("span.math")) {
    const { previousSibling: before, nextSibling: after } = formula;
    const opening = before?.data?.match(/[([“‘]+$/);
    const closing = after?.data?.match(/^[.,;:!?)\]”’]+/);
    if (opening) formula.prepend(before.splitText(opening.index));
    if (closing) {
      after.splitText(closing[0].length);
      formula.append(after);
    }
  }

  // On a phone the contents open in a drawer, which would stay over the section chosen.
  for (const drawer of document.querySelectorAll("dialog[id$=sidebar-modal]")) {
    drawer.addEventListener("click", (event) => event.target.closest("a[href]") && drawer.close());
  }

  // A box changes size when the window does, and when it is unfolded or its formula is typeset.
  const sizes = new ResizeObserver((changes) => requestAnimationFrame(() => {
    for (const { target } of changes) { fit(target); pin(target); cue(target); }
  }));
  function watch() {
    for (const formula of all("span.math")) {
      const line = formula.closest("p, li, dd, td, th, div");
      formula.classList.toggle("clo-wide", formula.scrollWidth > line.clientWidth + 1
        || formula.getBoundingClientRect().width > line.clientWidth + 1);
    }
    for (const box of all("div.math, .clo-wide, .clo-scroll, .pst-scrollable-table-container, pre")) {
      sizes.unobserve(box);
      sizes.observe(box);
      box.onscroll = () => cue(box);
    }
  }
  watch();
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    watch();
  });

  // Folded results are printed too. Folded code is not.
  addEventListener("beforeprint", () => {
    const folded = all("details.hide:not([open], .above-input)");
    for (const part of folded) part.open = true;
    all(".clo-scroll, .pst-scrollable-table-container").forEach(fit);
    addEventListener("afterprint", () => folded.forEach((part) => { part.open = false; }), { once: true });
  });

  function enlarge(picture) {
    const view = Object.assign(document.createElement("dialog"), { className: "clo-large" });
    view.setAttribute("aria-label", "The figure, enlarged");
    const copy = picture.cloneNode(true);
    for (const name of ["style", "width", "tabindex", "title"]) copy.removeAttribute(name);
    view.append(Object.assign(document.createElement("button"), { textContent: "Close" }), copy);
    view.onclick = () => view.close();
    view.onclose = () => view.remove();
    document.body.append(view);
    view.showModal();
  }
  for (const picture of all(".clo-figure > img, .clo-figure > svg[role=img]")) {
    picture.tabIndex = 0;
    picture.classList.add("clo-enlarges");
    picture.setAttribute("title", "Click to enlarge");
    const note = Object.assign(document.createElement("span"), { className: "clo-cue clo-tap" });
    note.dataset.text = "tap to enlarge ⤢";
    picture.after(note);
    picture.onclick = note.onclick = () => enlarge(picture);
    picture.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or the same key would press the button that closes it
      enlarge(picture);
    };
  }

  // From disk a browser will neither save a link nor fetch it, but it will run a script. So each
  // notebook has a twin, NAME.ipynb.js, which hands over its text.
  for (const link of document.querySelectorAll("a.btn-download-notebook-button")) {
    link.download = link.pathname.split("/").pop();
    link.removeAttribute("target");
    if (location.protocol !== "file:") continue;
    link.onclick = (event) => {
      event.preventDefault();
      window.saveNotebook = (text) => {
        const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
        Object.assign(document.createElement("a"), { href, download: link.download }).click();
      };
      document.head.append(Object.assign(document.createElement("script"), { src: `${link.href}.js` }));
    };
  }
});
