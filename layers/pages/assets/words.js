/* The page's language. The catalogue's entries for these scripts come with the page's data. */

let translations = new Map();

export function speak(language, entries) {
  document.documentElement.lang = language;
  translations = new Map(Object.entries(entries));
}

export function _(english, values) {
  return (translations.get(english) ?? english).replace(/\{(\w+)\}/g, (_whole, name) => values[name]);
}
