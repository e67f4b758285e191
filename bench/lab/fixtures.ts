import { createHash, hash, randomBytes, randomFillSync } from 'node:crypto';
import { appendFileSync, createReadStream, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KiB, MiB } from '../units.js';

/** nginx answers every name in this folder from the one file `tiny.bin`. */
export const ANY_NAME = 'any';
export const TINY_FILE = 'tiny.bin';

export interface Fixture {
  name: string;
  path: string;
  size: number;
  sha256: string;
}

export interface FileSet {
  /** The folder in the URLs. */
  folder: string;
  names: string[];
  bytes: number;
  sha256: (name: string) => string | undefined;
}

/** The files that the servers serve. They are random, so a misplaced write changes the hash. */
export class Fixtures {
  readonly #files = new Map<number, Fixture>();
  readonly #tiny = randomBytes(KiB);

  constructor(readonly dir: string) {
    writeFileSync(join(dir, TINY_FILE), this.#tiny);
  }

  file(size: number): Fixture {
    const fixture = this.#files.get(size) ?? this.#generate(size);
    this.#files.set(size, fixture);
    return fixture;
  }

  distinctFiles(count: number, size: number): FileSet {
    const folder = `${count}x${size}`;
    mkdirSync(join(this.dir, folder), { recursive: true });
    const names = namesOf(count);
    const hashes = new Map<string, string>();
    for (const name of names) {
      const bytes = randomBytes(size);
      writeFileSync(join(this.dir, folder, name), bytes);
      hashes.set(name, hash('sha256', bytes));
    }
    return { folder, names, bytes: count * size, sha256: (name) => hashes.get(name) };
  }

  tinyFiles(count: number): FileSet {
    const sha256 = hash('sha256', this.#tiny);
    return { folder: ANY_NAME, names: namesOf(count), bytes: count * this.#tiny.length, sha256: () => sha256 };
  }

  /** Writes one line per file, and returns the path of that list. */
  list(files: FileSet, base: string, lineOf = (url: string): string => url): string {
    const lines = files.names.map((name) => `${lineOf(`${base}/${files.folder}/${name}`)}\n`).join('');
    const path = join(this.dir, `${hash('md5', lines)}.txt`);
    writeFileSync(path, lines);
    return path;
  }

  #generate(size: number): Fixture {
    const name = `${size}.bin`;
    const path = join(this.dir, name);
    const sha256 = createHash('sha256');
    const buffer = Buffer.alloc(8 * MiB);
    for (let left = size; left > 0; left -= buffer.length) {
      const block = randomFillSync(buffer.subarray(0, left));
      sha256.update(block);
      appendFileSync(path, block);
    }
    return { name, path, size, sha256: sha256.digest('hex') };
  }
}

export async function checkFile(path: string, fixture: Fixture): Promise<undefined> {
  const sha256 = createHash('sha256');
  for await (const block of createReadStream(path, { highWaterMark: MiB })) sha256.update(block);
  if (sha256.digest('hex') !== fixture.sha256) throw new Error('wrong hash');
}

export function checkFiles(dir: string, files: FileSet): undefined {
  for (const name of files.names) {
    if (hash('sha256', readFileSync(join(dir, name))) !== files.sha256(name)) throw new Error(`wrong hash: ${name}`);
  }
}

function namesOf(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${index}.bin`);
}
