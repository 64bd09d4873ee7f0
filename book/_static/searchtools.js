// The book's search, in place of Sphinx's file of this name. It ranks the passages that
// _ext/passages.py lists, so that the one which explains a term comes first.
"use strict";

const Search = { setIndex() {} }; // Sphinx's own index calls this, and is not used

document.addEventListener("DOMContentLoaded", () => {
  const query = new URLSearchParams(location.search).get("q")?.trim();
  if (!query) return;
  for (const field of document.querySelectorAll("input[name=q]")) field.value = query;

  // Stemmer and stopwords come from Sphinx's language_data.js.
  const WORD = /\d+(?:\.\d+)*|\p{L}+/gu;
  const [stemmer, stems] = [new Stemmer(), new Map()];
  function stem(word) {
    const british = word.toLowerCase().replace(/(?<=..)iz(?=[aei])/, "is");
    if (!stems.has(british)) stems.set(british, stemmer.stemWord(british));
    return stems.get(british);
  }
  const words = (text) => text.match(WORD) ?? [];
  const stemmed = (text) => ` ${words(text).map(stem).join(" ")} `;
  const asked = query.replace(/^(what|how|why) (is|are|do|does) (an? |the )?(?=\w)/i, "")
    .replace(/^eq(?:n|uation)?\.? ?\(?(\d+)\)?$/i, "equation $1");
  const phrase = stemmed(asked);
  const telling = words(asked).filter((word) => !stopwords.includes(word.toLowerCase()));
  const wanted = (telling.length ? telling : words(asked)).map(stem);
  const has = (text) => wanted.every((word) => text.includes(` ${word} `));
  const count = (text) => text.split(phrase).length - 1;
  const numbered = /^\p{L}+\.? ?\d[\d.]*$/u.test(asked); // such as "Table 5" or "Program 4"

  // A book explains a term before it uses it. So the first passage to mention the term gains, and
  // the first to emphasise it gains more. The front page only announces things.
  // A page gains too if others link to it with the very words asked for.
  const first = { mention: 4, emphasis: 9 };
  function claim(prize) {
    const points = first[prize];
    first[prize] = 0;
    return points;
  }

  /** Score a passage. `place` is how far into the book it lies, and passages come in order. */
  function score({ kind, title, terms, prose, code }, place, linked) {
    const [heading, text, source] = [title.replace(/^[\d. ]+/, ""), prose.join(" "), code.join(" ")].map(stemmed);
    const whole = heading + text + source;
    if (!wanted.length || !has(whole) || (numbered && !whole.includes(phrase))) return 0;
    if (kind === "api") {
      const named = `.${title}`.endsWith(`.${query}`);
      return named && /[_.]/.test(query) ? 100 : 0.5 + 3 * named + heading.includes(phrase);
    }
    let points = 1 + 3 * Math.log2(1 + count(text)) + has(text) + source.includes(phrase);
    if (heading.includes(phrase)) {
      points += 6 + 18 * phrase.length / heading.length;
      points += { page: 8, term: 6, caption: numbered ? 40 : 0 }[kind] ?? 0;
    } else if (has(heading)) points += 4;
    if (place && text.includes(phrase)) points += claim("mention");
    if (place && terms.some((term) => stemmed(term) === phrase)) points += 3 + claim("emphasis");
    if (linked) points += 10;
    return points * (1 - 0.4 * place);
  }

  const element = (tag, options) => Object.assign(document.createElement(tag), options);

  /** Return the words around the best match, with the query's words marked. */
  function snippet({ prose, code }) {
    const blocks = [...prose, ...code];
    const text = blocks.find((block) => stemmed(block).includes(phrase))
      ?? blocks.find((block) => has(stemmed(block))) ?? blocks[0] ?? "";
    const hits = [...text.matchAll(WORD)].filter(([word]) => wanted.includes(stem(word)));
    const best = hits.find((hit) => stemmed(text.slice(hit.index)).startsWith(phrase)) ?? hits[0];
    let from = best?.index > 120 ? text.indexOf(" ", best.index - 90) + 1 : 0;
    const space = text.indexOf(" ", from + 240);
    const to = space < 0 ? text.length : space;
    const shown = element("p", { className: "context", textContent: from ? "… " : "" });
    for (const hit of hits.filter(({ index }) => index >= from && index < to)) {
      shown.append(text.slice(from, hit.index), element("span", { className: "highlighted", textContent: hit[0] }));
      from = hit.index + hit[0].length;
    }
    shown.append(text.slice(from, to), to < text.length ? " …" : "");
    return shown;
  }

  const found = PAGES
    .flatMap((page, k) => {
      const linked = page.links.some((text) => stemmed(text) === phrase);
      return page.passages.map((passage) => ({ page, passage, points: score(passage, k / PAGES.length, linked) }));
    })
    .filter(({ points }) => points > 0)
    .sort((a, b) => b.points - a.points);
  const list = element("ul", { className: "search" });
  for (const { page, passage } of found) {
    const textContent = passage.kind === "page" ? page.title : `${page.title} › ${passage.title}`;
    const link = element("a", { href: `${page.url}#${passage.anchor}`, textContent });
    list.appendChild(element("li")).append(link, snippet(passage));
  }
  const summary = found.length
    ? `${found.length} ${found.length > 1 ? "passages match" : "passage matches"}, the best first.`
    : "No passage has all of these words. Try fewer words, or whole ones.";
  document.getElementById("search-results").append(
    element("h2", { textContent: "Search results" }),
    element("p", { className: "search-summary", textContent: summary }),
    list,
  );
});
