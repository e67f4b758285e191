import { randomBytes, randomFillSync } from 'node:crypto';
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { measure, runScript } from '../race/measure.js';
import { sh } from '../race/shell.js';
import { MiB } from '../units.js';

/** Longer than any packer's window, so that repeating it compresses no better. */
const TEXT_BYTES = 32 * MiB;
const FILES_A_FOLDER = 500;
const PACK = {
  'tar.gz': 'tar c set | gzip -3 > "$OUT"',
  'tar.zst': 'tar c set | zstd -q > "$OUT"',
  zip: 'zip -qr3 "$OUT" set',
  'stored.zip': 'zip -qr0 "$OUT" set',
};

export interface Archive {
  name: string;
  path: string;
  size: number;
  /** Throws unless `dir` holds the members, in a folder named `set`. */
  check: (dir: string) => Promise<undefined>;
}

let text: Buffer | undefined;

/** Packs `count` files of `size` bytes with the system's tools, into the folder that is served. */
export async function packed(www: string, kind: keyof typeof PACK, count: number, size: number): Promise<Archive> {
  const source = join(www, `tree-${count}x${size}`);
  if (!existsSync(source)) writeTree(source, count, size);
  const name = `${count}x${size}.${kind}`;
  const path = join(www, name);
  if (!existsSync(path)) await runScript(sh`OUT=${path}; ` + PACK[kind], source);
  const check = async (dir: string): Promise<undefined> =>
    void (await measure(sh`diff -rq ${join(source, 'set')} set`, dir));
  return { name, path, size: statSync(path).size, check };
}

export function memberName(index: number): string {
  return `set/${Math.floor(index / FILES_A_FOLDER)}/${index}.txt`;
}

function writeTree(dir: string, count: number, size: number): void {
  text ??= makeText();
  for (let index = 0; index < count; index++) {
    const path = join(dir, memberName(index));
    const start = (index * size) % (TEXT_BYTES - size + 1);
    if (index % FILES_A_FOLDER === 0) mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text.subarray(start, start + size));
  }
}

/** Words of which some are far commoner than others. It packs to about two fifths, as tables and source code do. */
function makeText(): Buffer {
  const words = Array.from({ length: 4096 }, (_, index) => `${randomBytes(1 + (index % 5)).toString('hex')} `);
  const draws = randomFillSync(new Uint16Array(TEXT_BYTES / 3));
  const bytes = Buffer.alloc(TEXT_BYTES);
  for (let at = 0, turn = 0; at < TEXT_BYTES; turn++)
    at += bytes.write(words[Math.floor(words.length ** ((draws[turn] ?? 0) / 2 ** 16)) - 1] ?? '', at, 'latin1');
  return bytes;
}
