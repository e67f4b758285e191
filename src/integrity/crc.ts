import { crc32 } from 'node:zlib';

/** The reversed polynomials, as their upper and lower 32 bits. */
const POLYNOMIALS = { crc32c: [0, 0x82f63b78], crc64nvme: [0x9a6c9329, 0xac4bc9b5] } as const;
const STRIDE = 8;

export type CrcName = 'crc32' | keyof typeof POLYNOMIALS;

interface Tables {
  high: Int32Array;
  low: Int32Array;
}

const tablesByName = new Map<CrcName, Tables>();

/** The CRCs that S3 keeps of objects. Node has only the first. */
export class Crc {
  readonly #name: CrcName;
  #high = 0;
  #low = 0;

  constructor(name: CrcName) {
    this.#name = name;
  }

  update(bytes: Buffer): void {
    if (this.#name === 'crc32') this.#low = crc32(bytes, this.#low);
    else this.#updateByTables(bytes, tablesFor(this.#name));
  }

  hex(): string {
    const halves = this.#name === 'crc64nvme' ? [this.#high, this.#low] : [this.#low];
    return halves.map((half) => (half >>> 0).toString(16).padStart(8, '0')).join('');
  }

  /** "Slicing by 8", on two 32-bit halves because BigInt is a hundred times slower. A 32-bit CRC has an empty upper half. */
  #updateByTables(bytes: Buffer, tables: Tables): void {
    const upperMask = this.#name === 'crc64nvme' ? -1 : 0;
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let high = this.#high ^ upperMask;
    let low = ~this.#low;
    let at = 0;
    for (; at + STRIDE <= bytes.length; at += STRIDE) {
      const first = low ^ words.getInt32(at, true);
      const second = high ^ words.getInt32(at + 4, true);
      low = fold(tables.low, first, 4) ^ fold(tables.low, second, 0);
      high = fold(tables.high, first, 4) ^ fold(tables.high, second, 0);
    }
    for (; at < bytes.length; at++) [high, low] = advance(tables, high, low ^ words.getUint8(at));
    this.#high = high ^ upperMask;
    this.#low = ~low;
  }
}

/** What the four bytes of `word` add to the CRC when `following` more bytes come after them. */
function fold(table: Int32Array, word: number, following: number): number {
  const base = following << 8;
  return (
    (table[base + 768 + (word & 255)] as number) ^
    (table[base + 512 + ((word >>> 8) & 255)] as number) ^
    (table[base + 256 + ((word >>> 16) & 255)] as number) ^
    (table[base + (word >>> 24)] as number)
  );
}

/** Shifts the lowest byte out of the register. */
function advance(tables: Tables, high: number, low: number): [high: number, low: number] {
  const byte = low & 255;
  return [(high >>> 8) ^ (tables.high[byte] as number), ((low >>> 8) | (high << 24)) ^ (tables.low[byte] as number)];
}

/** Entry `256 * n + byte` is the CRC of that byte and `n` zeros. */
function tablesFor(name: keyof typeof POLYNOMIALS): Tables {
  const known = tablesByName.get(name);
  if (known) return known;
  const [upper, lower] = POLYNOMIALS[name];
  const tables = { high: new Int32Array(256 * STRIDE), low: new Int32Array(256 * STRIDE) };
  for (let byte = 0; byte < 256; byte++) {
    let [high, low] = [0, byte];
    for (let bit = 0; bit < 8; bit++) {
      const carry = -(low & 1);
      [high, low] = [(high >>> 1) ^ (upper & carry), ((low >>> 1) | (high << 31)) ^ (lower & carry)];
    }
    [tables.high[byte], tables.low[byte]] = [high, low];
  }
  for (let at = 256; at < 256 * STRIDE; at++) {
    [tables.high[at], tables.low[at]] = advance(
      tables,
      tables.high[at - 256] as number,
      tables.low[at - 256] as number,
    );
  }
  tablesByName.set(name, tables);
  return tables;
}
