/* Unpacks what layers/packing.py packed. */

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const SIX_BITS = new Uint8Array(128);
for (let bits = 0; bits < 64; bits++) SIX_BITS[ALPHABET.charCodeAt(bits)] = bits;

/* Whole numbers, with NaN for a blank. */
export function unpack(text) {
  const numbers = new Float64Array(text.length);
  let count = 0;
  for (let i = 0, code = 0, weight = 1, last = 0; i < text.length; i++) {
    const bits = SIX_BITS[text.charCodeAt(i)];
    code += (bits & 31) * weight;
    weight *= 32;
    if (bits > 31) continue;
    last += code % 2 ? (code - 1) / 2 : -code / 2;
    numbers[count++] = code ? last : Number.NaN;
    code = 0;
    weight = 1;
  }
  return numbers.slice(0, count);
}

/* A column's numbers. It is unpacked when it is first asked for. */
export function numbersOf(atlas, place) {
  const column = atlas.columns[place];
  const scale = 10 ** (column.digits ?? 0);
  column.numbers ??= unpack(column.packed).map((whole) => whole / scale);
  return column.numbers;
}

export function unpackPoints(geometry, packed) {
  const [south, west] = geometry.origin;
  const y = unpack(packed.y);
  return Array.from(unpack(packed.x), (x, i) => L.latLng(south + y[i] * geometry.step, west + x * geometry.step));
}

function split(items, sizes) {
  let end = 0;
  return Array.from(unpack(sizes), (size) => {
    end += size;
    return items.slice(end - size, end);
  });
}

export function unpackLines(geometry, packed) {
  return split(unpackPoints(geometry, packed), packed.vertices);
}

/* Each shape as parts, each part as rings, each ring as points. */
export function unpackShapes(geometry, packed) {
  return split(split(unpackLines(geometry, packed), packed.rings), packed.parts);
}
