import { basename, dirname, resolve } from 'node:path';
import type { FileInfo } from '../../../src/storage/disk/disk.js';
import { systemError } from '../../support/faulty-disk.js';

const SECTOR = 64;
const ROOT = resolve('/data');

/** The chance that something unsynced outlives a power cut. */
export type Luck = number;

type Change = { position: number; data: Buffer } | { size: number } | { modified: number };
/** By the number of the folder and the name in it. */
type Names = Map<string, Inode>;
type Operation = (names: Names) => void;

export function seeded(seed: number) {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    return (Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 0) / 2 ** 32;
  };
}

class Content {
  constructor(
    public bytes = Buffer.alloc(0),
    public modified = 0,
  ) {}

  apply(change: Change) {
    if ('modified' in change) this.modified = change.modified;
    else if ('size' in change) this.bytes = Buffer.concat([this.bytes, Buffer.alloc(1)], change.size);
    else {
      const end = change.position + change.data.length;
      if (end > this.bytes.length) this.apply({ size: end });
      change.data.copy(this.bytes, change.position);
    }
  }
}

/** A file as the kernel's cache has it, as the platter has it, and the changes that are on their way between them. */
export class Inode {
  static #count = 0;
  readonly #number = Inode.#count++;
  readonly #durable = new Content();
  readonly #unsynced = new Set<Change>();
  #cached = new Content();

  constructor(readonly kind: 'file' | 'folder' = 'file') {}

  get bytes() {
    return this.#cached.bytes;
  }

  get info(): FileInfo {
    const { bytes, modified } = this.#cached;
    const size = bytes.length;
    return { kind: this.kind, size, allocated: size, modified, mode: 0o644, links: 1, device: 1, inode: this.#number };
  }

  change(change: Change) {
    this.#cached.apply(change);
    this.#unsynced.add(change);
  }

  /** A sync covers what came before it began. As on Linux, one that fails leaves its writes in the cache alone, for good. */
  beginSync() {
    const covered = [...this.#unsynced];
    return (fails = false) => {
      for (const change of covered) {
        if (this.#unsynced.delete(change) && !(fails && 'data' in change)) this.#durable.apply(change);
      }
    };
  }

  /** Any of the unsynced sectors land, in any order, and a few land as rubbish. */
  cutPower(luck: Luck, random: () => number) {
    const landed = [...this.#unsynced]
      .flatMap(sectorsOf)
      .filter(() => random() < luck)
      .map((change) => ({ change, turn: random() }))
      .sort((a, b) => a.turn - b.turn);
    for (const { change } of landed) {
      if ('data' in change && random() < 0.01) change.data.fill(0xa5, Math.floor(random() * change.data.length));
      this.#durable.apply(change);
    }
    this.#unsynced.clear();
    this.#cached = new Content(Buffer.from(this.#durable.bytes), this.#durable.modified);
  }
}

/** Folders. Each operation on one is atomic, but until that is synced any of them may be lost without the rest. */
export class Medium {
  #names: Names = new Map();
  readonly #root = new Inode('folder');
  readonly #durable: Names = new Map();
  /** With the folder whose sync covers it. */
  readonly #unsynced = new Map<Operation, Inode>();

  constructor(readonly random: () => number) {}

  find(path: string): Inode | undefined {
    if (resolve(path) === ROOT) return this.#root;
    const folder = dirname(path) === path ? undefined : this.find(dirname(path));
    return folder && this.#names.get(keyOf(folder, path));
  }

  read(path: string) {
    return this.find(path)?.bytes;
  }

  list(path: string) {
    const prefix = keyOf(this.#existing(path), '');
    const inside = [...this.#names].filter(([key]) => key.startsWith(prefix));
    return inside.map(([key, { kind }]) => ({ name: key.slice(prefix.length), kind }));
  }

  /** Puts a file there durably. */
  plant(path: string, data: Buffer) {
    const inode = this.create(path);
    inode.change({ position: 0, data });
    inode.beginSync()();
    this.beginSync(dirname(path))();
  }

  create(path: string, kind?: Inode['kind']) {
    if (this.find(path)) throw systemError('EEXIST');
    const [inode, key] = [new Inode(kind), this.#keyAt(path)];
    this.#change(path, (names) => names.set(key, inode));
    return inode;
  }

  rename(from: string, to: string) {
    const [inode, source, target] = [this.#existing(from), this.#keyAt(from), this.#keyAt(to)];
    this.#change(to, (names) => names.set(target, inode).delete(source));
  }

  exchange(one: string, other: string) {
    const [first, second] = [one, other].map((path) => ({ inode: this.#existing(path), key: this.#keyAt(path) }));
    this.#change(one, (names) => names.set(first.key, second.inode).set(second.key, first.inode));
  }

  remove(path: string) {
    const key = this.find(path) && this.#keyAt(path);
    if (key) this.#change(path, (names) => names.delete(key));
  }

  beginSync(path: string) {
    const folder = this.find(path);
    const covered = [...this.#unsynced].filter(([, each]) => each === folder);
    return () => {
      for (const [operation] of covered) if (this.#unsynced.delete(operation)) operation(this.#durable);
    };
  }

  cutPower(luck: Luck) {
    for (const operation of this.#unsynced.keys()) if (this.random() < luck) operation(this.#durable);
    this.#unsynced.clear();
    this.#names = new Map(this.#durable);
    // A piece has many sectors. With better odds for each, a resume has both good and bad ones to judge.
    for (const inode of new Set(this.#names.values())) inode.cutPower(1 - (1 - luck) ** 4, this.random);
  }

  #existing(path: string) {
    const inode = this.find(path);
    if (!inode) throw systemError('ENOENT');
    return inode;
  }

  #keyAt(path: string) {
    return keyOf(this.#existing(dirname(path)), path);
  }

  #change(path: string, operation: Operation) {
    this.#unsynced.set(operation, this.#existing(dirname(path)));
    operation(this.#names);
  }
}

function keyOf(folder: Inode, path: string) {
  return `${folder.info.inode}/${basename(path)}`;
}

function sectorsOf(change: Change): Change[] {
  if (!('data' in change)) return [change];
  return Array.from({ length: Math.ceil(change.data.length / SECTOR) }, (_, index) => ({
    position: change.position + index * SECTOR,
    data: change.data.subarray(index * SECTOR, (index + 1) * SECTOR),
  }));
}
