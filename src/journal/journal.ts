import { Grouped } from '../async/grouped.js';
import type { Disk } from '../storage/disk/disk.js';
import { nameKey } from '../storage/names.js';
import { Column } from '../tables/column.js';
import { KeyTable } from '../tables/key-table.js';
import { LineStore } from '../tables/line-store.js';
import {
  type FileRecord,
  formatRecord,
  isFileRecord,
  type JournalRecord,
  parseRecord,
  supersedes,
  type Unstamped,
} from './record.js';
import { Segments } from './segments.js';

const MOST_SEGMENTS = 8;

/** The entry that a file goes to, which may be the one that has it, and what else changes in its record. */
export type Heir = Pick<FileRecord, 'id' | 'isExact' | 'origins' | 'wanted' | 'hasLeft'>;

export interface Numbered {
  entry: number;
  record: JournalRecord;
  version: number;
}

/** Told of each block of records that is read and turns out to be the latest of its entries. */
type OnRead = (records: Numbered[]) => Promise<void> | undefined;

/** The latest record of each entry of a folder, and which entry has which name. Entries go by number in memory. */
export class Journal {
  readonly #segments: Segments | undefined;
  readonly #entries = new KeyTable();
  readonly #lines = new LineStore();
  readonly #names = new KeyTable();
  /** By name, plus one: the entry that was last saved under it. */
  readonly #holders = new Column();
  /** By name: its holder, or the entry that has claimed it since. */
  readonly #owners = new Column();
  readonly #forgotten = new Set<number>();
  readonly #refreshes = new Grouped<void>(() => this.#read());
  /** Planning an entry asks for its record several times. */
  #parsed: { version: number; record?: JournalRecord } = { version: 0 };
  #superseded = 0;
  #hasHistory = false;

  /** Without a `dir`, nothing is read or stored. */
  constructor(disk: Disk, dir: string | undefined) {
    this.#segments = dir === undefined ? undefined : new Segments(disk, dir);
  }

  /** How many entries have a number. */
  get size(): number {
    return this.#entries.size;
  }

  /** Whether there were any records to load. */
  get hasHistory(): boolean {
    return this.#hasHistory;
  }

  async load(onRead?: OnRead): Promise<void> {
    await this.#read(onRead);
    this.#hasHistory = this.size > 0;
  }

  /** Reads what other processes have added. */
  refresh(): Promise<void> {
    return this.#refreshes.add();
  }

  numberOf(id: string): number {
    return this.#entries.add(id);
  }

  /** Like `numberOf`, but gives no number to an id that has none. */
  find(id: string): number | undefined {
    return this.#entries.find(id);
  }

  get(entry: number): JournalRecord | undefined {
    const version = this.versionOf(entry);
    if (version === 0) return undefined;
    if (version !== this.#parsed.version)
      this.#parsed = { version, record: parseRecord(this.#lines.get(entry) as string) };
    return this.#parsed.record;
  }

  /** Stands for the entry's latest record, without reading it. 0 if it has none. */
  versionOf(entry: number): number {
    return this.#lines.versionOf(entry);
  }

  *records(): Generator<JournalRecord> {
    for (let entry = 0; entry < this.size; entry++) {
      const record = this.get(entry);
      if (record) yield record;
    }
  }

  ownerOf(path: string): number | undefined {
    const name = this.#names.find(nameKey(path));
    return name === undefined ? undefined : this.#owners.get(name);
  }

  /** The record of the file that was last saved under a name, in any case, unless its entry has moved on. */
  recordAt(path: string): FileRecord | undefined {
    const key = nameKey(path);
    const name = this.#names.find(key);
    const holder = name === undefined ? 0 : this.#holders.get(name);
    const record = holder ? this.get(holder - 1) : undefined;
    return isFileRecord(record) && nameKey(record.path) === key ? record : undefined;
  }

  setOwner(path: string, entry: number): void {
    this.#owners.set(this.#names.add(nameKey(path)), entry);
  }

  /** Resolves once the record is in the file. Its `time` is set here, later than the last whatever the clocks say. */
  add(record: Unstamped, isStored = true): Promise<void> {
    const entry = this.numberOf(record.id);
    const current = this.get(entry);
    const last = Math.max(current?.time ?? 0, this.recordAt(record.path)?.time ?? 0);
    const stamped = Object.assign(record, { time: Math.max(Date.now(), last + 1) });
    const line = formatRecord(stamped);
    // This process knows what it has begun, and a record follows within moments.
    if (record.state === 'begun') this.#superseded++;
    else this.#keep(entry, stamped, line, current);
    return (isStored && this.#segments?.append(line)) || Promise.resolve();
  }

  /** Makes the file of one entry that of another, at once. Resolves when that is stored, if it is to be. */
  async handOver(from: number, heir: Heir, isStored: boolean): Promise<void> {
    const held = this.get(from);
    if (!isFileRecord(held)) return;
    const entry = this.numberOf(heir.id);
    // Of two records of one path the later counts, so a reader drops the old one too.
    const record = { ...held, ...heir, time: held.time + 1 };
    const line = formatRecord(record);
    this.#lines.delete(from);
    this.#superseded++;
    this.#keep(entry, record, line, this.get(entry));
    if (isStored) await this.#segments?.append(line);
  }

  /** Drops a record at once. It stays in the file until `compact`. */
  forget(entry: number): void {
    this.#lines.delete(entry);
    this.#forgotten.add(entry);
  }

  /** Rewrites the journal without what is `spent` or forgotten, if any is or that saves much. Add nothing meanwhile. */
  async compact(spent: readonly number[]): Promise<void> {
    const dropped = [...spent, ...this.#forgotten];
    const isWasteful = (this.#segments?.count ?? 0) > MOST_SEGMENTS || this.#superseded > this.size / 4;
    if (!isWasteful && dropped.length === 0) return;
    for (const entry of dropped) this.#lines.delete(entry);
    await this.#segments?.merge(
      () => this.refresh(),
      () => this.#latestLines(),
    );
    this.#superseded = 0;
    this.#forgotten.clear();
  }

  async close(shouldSync: boolean): Promise<void> {
    await this.#refreshes.idle();
    await this.#segments?.close(shouldSync);
  }

  *#latestLines(): Generator<string> {
    for (let entry = 0; entry < this.size; entry++) {
      const line = this.#lines.get(entry);
      if (line) yield line;
    }
  }

  async #read(onRead?: OnRead): Promise<void> {
    await this.#segments?.readNew((lines) => {
      const latest: Numbered[] = [];
      for (const line of lines) {
        const record = parseRecord(line);
        if (!record) continue;
        const entry = this.numberOf(record.id);
        if (this.#keep(entry, record, line, this.get(entry)))
          latest.push({ entry, record, version: this.versionOf(entry) });
      }
      return onRead?.(latest);
    });
  }

  #keep(entry: number, record: JournalRecord, line: string, current: JournalRecord | undefined): boolean {
    if (current) this.#superseded++;
    if (current && !supersedes(record, current)) return false;
    this.#lines.set(entry, line);
    if (isFileRecord(record)) this.#takeName(entry, record);
    return true;
  }

  /** Of two entries that have been saved under one name, the later has replaced the earlier. */
  #takeName(entry: number, { id, path, time }: FileRecord): void {
    const rival = this.recordAt(path);
    const isBeaten = rival !== undefined && rival.id !== id && rival.time > time;
    // Under a name that differs only in case, the earlier file may still be there.
    if (rival?.path === path && rival.id !== id) this.#lines.delete(isBeaten ? entry : this.numberOf(rival.id));
    if (isBeaten) return;
    const name = this.#names.add(nameKey(path));
    this.#holders.set(name, entry + 1);
    this.#owners.set(name, entry);
  }
}
