import { dirname } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Disk, DiskFile } from '../../../src/storage/disk/disk.js';
import { systemError } from '../../support/faulty-disk.js';
import { type Inode, type Luck, Medium, seeded } from './medium.js';

/** What strikes a process at its `step`th disk operation. `bad-sync` waits for the next sync of a file. */
export interface Mishap {
  kind: 'power-cut' | 'kill' | 'interrupt' | 'io-error' | 'bad-sync';
  step: number;
}

/** A slow disk is slower than the network at every write. An uneven one stalls now and then, in any operation. */
export type DiskSpeed = 'quick' | 'slow' | 'uneven';

/** A computer on which processes run one after another. */
export class Machine {
  readonly medium: Medium;
  readonly random: () => number;

  constructor(
    seed: number,
    readonly speed: DiskSpeed = 'quick',
    /** Whether two names can be swapped in one step, as on Linux. */
    readonly canExchange = true,
  ) {
    this.random = seeded(seed);
    this.medium = new Medium(this.random);
  }

  /** A process's view of the disk. `stop` is called when the mishap ends or interrupts it. */
  spawn(mishap?: Mishap, stop = () => {}) {
    return new Process(this, mishap, stop);
  }

  cutPower(luck: Luck = this.random()) {
    this.medium.cutPower(luck);
  }
}

class Process implements Disk {
  isDead = false;
  /** Writes to a partial at an offset that the same descriptor had written since it last emptied the file. */
  rewrites = 0;
  openFiles = 0;
  readonly #locks = new Map<Inode, DiskFile>();
  #steps = 0;

  constructor(
    readonly machine: Machine,
    private mishap: Mishap | undefined,
    readonly stop: () => void,
  ) {}

  get #medium() {
    return this.machine.medium;
  }

  open: Disk['open'] = (path, mode) =>
    this.#step(() => {
      const found = this.#medium.find(path);
      if (found && mode === 'exclusive') throw systemError('EEXIST');
      if (!found && (mode === 'read' || mode === 'existing')) throw systemError('ENOENT');
      return this.#descriptor(found ?? this.#medium.create(path), path.endsWith('.partial'));
    });

  stat = (path: string) => this.#step(() => this.#medium.find(path)?.info);
  resolveLinks = async (path: string) => path;
  rename = (from: string, to: string) => this.#step(() => this.#medium.rename(from, to));
  remove = (path: string) => this.#step(() => this.#medium.remove(path));
  syncTogether = async () => false;
  freeSpace = async () => undefined;

  renameNoReplace = (from: string, to: string) =>
    this.#step(() => {
      if (this.#medium.find(to)) throw systemError('EEXIST');
      this.#medium.rename(from, to);
    });

  syncFolder = (path: string) => this.#step(this.#medium.beginSync(path));

  makeFolder = async (path: string) => {
    if (this.#medium.find(path)) return;
    await this.tree.makeFolder(path);
    await this.syncFolder(dirname(path));
  };

  /** It has no links. */
  tree = {
    makeFolder: (path: string) => this.#step(() => void this.#medium.create(path, 'folder')),
    removeFolder: this.remove,
    list: (path: string) => this.#list(path),
    setModified: (path: string, time: Date) =>
      this.#step(() => this.#medium.find(path).change({ modified: time.getTime() })),
    exchange: (one: string, other: string) =>
      this.#step(() => {
        if (this.machine.canExchange) this.#medium.exchange(one, other);
        return this.machine.canExchange;
      }),
  } as Disk['tree'];

  async *#list(path: string) {
    yield* await this.#step(() => this.#medium.list(path));
  }

  #descriptor(inode: Inode, isPartial: boolean) {
    const written = new Set<number>();
    this.openFiles++;
    const file: DiskFile = {
      stat: () => this.#step(() => inode.info),
      read: (buffer, position) => this.#step(() => inode.bytes.subarray(position).copy(buffer)),
      write: (buffers, position) =>
        this.#step(() => {
          const whole = Buffer.concat(buffers);
          const data = whole.subarray(0, this.machine.random() < 0.1 ? Math.ceil(whole.length / 3) : undefined);
          for (let at = position; isPartial && at < position + data.length; at += 256 - (at % 256)) {
            if (written.has(at)) this.rewrites++;
            written.add(at);
          }
          inode.change({ position, data });
          return data.length;
        }, isPartial),
      truncate: (size) =>
        this.#step(() => {
          written.clear();
          inode.change({ size });
        }),
      allocate: (size) => this.#step(() => inode.change({ size: Math.max(size, inode.bytes.length) })),
      setModified: (time) => this.#step(() => inode.change({ modified: time.getTime() })),
      setMode: () => this.#step(() => {}),
      sync: () => {
        const finish = inode.beginSync();
        return this.#step(() => {
          const fails = this.#isDue('bad-sync');
          finish(fails);
          if (fails) throw systemError('EIO');
        });
      },
      tryLock: () =>
        this.#step(() => {
          if (this.#locks.has(inode)) return 'busy';
          this.#locks.set(inode, file);
          return 'locked';
        }),
      close: async () => {
        this.openFiles--;
        if (this.#locks.get(inode) === file) this.#locks.delete(inode);
      },
    };
    return file;
  }

  /** Operations take their time, so those under way together end in any order. The dead change nothing. */
  async #step<Value>(operation: () => Value, isDataWrite = false): Promise<Value> {
    const { speed, random } = this.machine;
    if (speed === 'slow' && isDataWrite) await sleep(100);
    if (speed === 'uneven' && random() < 0.1) await sleep(80 * random());
    do await nextTurn();
    while (this.machine.random() < 0.3);
    this.#steps++;
    if (this.#isDue('power-cut')) {
      this.machine.cutPower();
      this.#die();
    }
    if (this.#isDue('kill')) this.#die();
    if (this.#isDue('interrupt')) this.stop();
    if (this.isDead || this.#isDue('io-error')) throw systemError('EIO');
    return operation();
  }

  #isDue(kind: Mishap['kind']) {
    if (this.mishap?.kind !== kind || this.#steps < this.mishap.step) return false;
    this.mishap = undefined;
    return true;
  }

  #die() {
    this.isDead = true;
    this.stop();
  }
}
