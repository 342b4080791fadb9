// The colours of the theme, of message types and of values.

const HUES = 7;
const DASHES = [[], [7, 3], [2, 3], [9, 3, 2, 3], [4, 4], [12, 4], [1, 5]];
/** The papers' types look the same in every run. */
const USUAL_HUES = new Map([
  ["ok?", 0],
  ["CPA", 0],
  ["ngd", 1],
  ["order", 2],
  ["adl", 3],
  ["stp", 6],
]);
/** Pale enough for dark text in both themes. */
const VALUE_FILLS = [
  "#9fd3f2",
  "#f5c566",
  "#7fd6b8",
  "#e6b3d1",
  "#f5ee8f",
  "#b9c0f5",
  "#f2ad85",
  "#d4d8e0",
];
const VALUE_INK = "#1b2130";
/** Softer versions of the named colours that are glaring in CSS. */
const SOFTER = new Map([
  ["red", "#dc3a3a"],
  ["green", "#22924f"],
  ["blue", "#2f6fe0"],
  ["yellow", "#f7dc3c"],
]);
/** CSS accepts these words as system colours, but as values they name no colour. */
const NO_COLOURS =
  /^(accent|active|app|background|button|canvas|caption|current|field|highlight|inactive|info|mark|menu|scroll|selected|threed|window)|text$/;
const probe = document.createElement("canvas").getContext("2d");

class Palette {
  constructor(run) {
    const types = [...run.typeCounts.keys()];
    const hues = new Map();
    const free = new Set(Array(HUES).keys());
    for (const type of types) {
      if (free.delete(USUAL_HUES.get(type))) hues.set(type, USUAL_HUES.get(type));
    }
    types
      .filter((type) => !hues.has(type))
      .forEach((type, k) => hues.set(type, [...free][k] ?? k % HUES));
    this.hues = hues;
    // Values get colours only if there are few enough for each to have its own.
    const { domains } = run.data;
    const values = [...new Set(domains.flatMap((domain) => domain.listed))];
    const few = values.length <= VALUE_FILLS.length;
    this.styles = new Map();
    this.fills = new Map(few ? values.map((value, k) => [value, VALUE_FILLS[k]]) : []);
  }

  /** Read the colours of the current theme from the style sheet. */
  load() {
    const style = getComputedStyle(document.body);
    const read = (name) => style.getPropertyValue(`--${name}`).trim();
    for (const name of ["page", "panel", "ink", "quiet", "line", "edge", "wash", "accent", "bad"]) {
      this[name] = read(name);
    }
    this.hue = Array.from({ length: HUES }, (_, k) => read(`hue${k}`));
    this.family = style.fontFamily;
  }

  font(size, weight = 400) {
    return `${weight} ${size}px ${this.family}`;
  }

  /** The `background` and `color` of a value. */
  of(text) {
    if (!this.styles.has(text)) {
      const background = colourNamed(text) ?? this.fills.get(text) ?? "#cfe3f5";
      this.styles.set(text, { background, color: inkOn(background) });
    }
    return this.styles.get(text);
  }

  /** Make `pen` draw in the colour and dashes of a message type. */
  use(pen, type) {
    const hue = this.hues.get(type) ?? 0;
    pen.strokeStyle = pen.fillStyle = this.hue[hue];
    pen.setLineDash(DASHES[hue]);
  }
}

/** The colour that a value names, such as `red`, `Light Blue` or `#c0ffee`, as `#rrggbb`. */
function colourNamed(text) {
  const name = text.toLowerCase().replace(/[ _-]/g, "");
  if (!/^([a-z]{3,20}|#[0-9a-f]{6})$/.test(name) || NO_COLOURS.test(name)) return null;
  probe.fillStyle = "#0000";
  probe.fillStyle = SOFTER.get(name) ?? name;
  return probe.fillStyle.startsWith("#") ? probe.fillStyle : null;
}

function inkOn(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue > 140 ? VALUE_INK : "#ffffff";
}
