import type { Disk } from '../storage/disk.js';
import { Grouped } from '../storage/grouped.js';
import { partialOf } from '../storage/names.js';
import { KeyTable } from './key-table.js';
import { LineStore } from './line-store.js';
import { formatRecord, isFileRecord, type JournalRecord, parseRecord, supersedes } from './record.js';
import { Segments } from './segments.js';

const MOST_SEGMENTS = 8;
const NONE = -1;

/** Told of each block of records that is read and turns out to be the latest of its entries. */
type OnRead = (records: { entry: number; record: JournalRecord }[]) => void;

/** The latest record of each entry of a folder, and which entry owns which name. Entries go by number in memory. */
export class Journal {
  readonly #segments: Segments | undefined;
  readonly #entries = new KeyTable();
  readonly #lines = new LineStore();
  readonly #places: number[] = [];
  readonly #names = new KeyTable();
  readonly #owners: number[] = [];
  readonly #refreshes = new Grouped<void>(() => this.#read());
  #superseded = 0;

  /** Without a `dir`, nothing is read or stored. */
  constructor(disk: Disk, dir: string | undefined) {
    this.#segments = dir === undefined ? undefined : new Segments(disk, dir);
  }

  load(onRead?: OnRead): Promise<void> {
    return this.#read(onRead);
  }

  /** Reads what other processes have added. */
  refresh(): Promise<void> {
    return this.#refreshes.add();
  }

  numberOf(id: string): number {
    const entry = this.#entries.add(id);
    if (entry === this.#places.length) this.#places.push(NONE);
    return entry;
  }

  get(entry: number): JournalRecord | undefined {
    const place = this.#places[entry] ?? NONE;
    return place === NONE ? undefined : parseRecord(this.#lines.get(place));
  }

  *records(): Generator<JournalRecord> {
    for (let entry = 0; entry < this.#places.length; entry++) {
      const record = this.get(entry);
      if (record) yield record;
    }
  }

  ownerOf(path: string): number | undefined {
    const name = this.#names.find(nameKey(path));
    return name === undefined ? undefined : this.#owners[name];
  }

  setOwner(path: string, entry: number): void {
    this.#owners[this.#names.add(nameKey(path))] = entry;
  }

  /** Resolves once the record is in the file. Its time is set here, later than the last whatever the clocks say. */
  async add(record: JournalRecord): Promise<void> {
    const entry = this.numberOf(record.id);
    const current = this.get(entry);
    const stamped = { ...record, time: Math.max(Date.now(), (current?.time ?? 0) + 1) };
    const line = formatRecord(stamped);
    // This process knows what it has begun, and a record follows within moments.
    if (record.state === 'begun') this.#superseded++;
    else this.#keep(entry, stamped, line, current);
    await this.#segments?.append(line);
  }

  /** Whether compacting would save much. */
  get isWasteful(): boolean {
    return (this.#segments?.count ?? 0) > MOST_SEGMENTS || this.#superseded > this.#places.length / 4;
  }

  /** Rewrites the journal with the latest record of each entry that `keeps` accepts. Nothing may be added meanwhile. */
  async compact(keeps: (entry: number, line: string) => boolean): Promise<void> {
    await this.#segments?.merge(
      () => this.refresh(),
      () => this.#latestLines(keeps),
    );
    this.#superseded = 0;
  }

  async close(shouldSync: boolean): Promise<void> {
    await this.#refreshes.idle();
    await this.#segments?.close(shouldSync);
  }

  *#latestLines(keeps: (entry: number, line: string) => boolean): Generator<string> {
    for (const [entry, place] of this.#places.entries()) {
      const line = place === NONE ? undefined : this.#lines.get(place);
      if (line && keeps(entry, line)) yield line;
    }
  }

  async #read(onRead?: OnRead): Promise<void> {
    await this.#segments?.readNew((lines) => {
      const latest: Parameters<OnRead>[0] = [];
      for (const line of lines) {
        const record = parseRecord(line);
        if (!record) continue;
        const entry = this.numberOf(record.id);
        if (this.#keep(entry, record, line, this.get(entry))) latest.push({ entry, record });
      }
      onRead?.(latest);
    });
  }

  #keep(entry: number, record: JournalRecord, line: string, current: JournalRecord | undefined): boolean {
    if (current) this.#superseded++;
    if (current && !supersedes(record, current)) return false;
    this.#places[entry] = this.#lines.add(line);
    if (isFileRecord(record)) this.#takeName(entry, record);
    return true;
  }

  /** Of two entries that have been saved under one name, the later has replaced the earlier. */
  #takeName(entry: number, record: JournalRecord): void {
    const owner = this.ownerOf(record.path) ?? entry;
    const rival = owner === entry ? undefined : this.get(owner);
    const isContested = isFileRecord(rival) && rival.path === record.path;
    const [winner, loser] = isContested && rival.time > record.time ? [owner, entry] : [entry, owner];
    if (isContested) this.#places[loser] = NONE;
    this.setOwner(record.path, winner);
  }
}

/** Names that differ in case or Unicode form are one file on Windows and macOS, and `x` needs `x.partial` too. */
function nameKey(path: string): string {
  const folded = (/^[ -~]*$/.test(path) ? path : path.normalize('NFC')).toLowerCase();
  return folded.includes('.partial') ? (partialOf(folded)?.slice(0, -'.partial'.length) ?? folded) : folded;
}
