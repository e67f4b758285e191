import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { linesOf } from '../lab/log-meter.js';
import { run, start, stop } from '../lab/processes.js';

const PATIENCE = 10_000;
/** ESTABLISHED and CLOSE_WAIT, as /proc/net/tcp spells them. */
const OPEN_STATES = ['01', '08'];

/** A program in a network namespace of its own. The namespace has no name, so it goes when the program does. */
export class Namespace {
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;

  private constructor(command: string[]) {
    this.#child = start('unshare', ['--net', ...command], { stdio: ['ignore', 'ignore', 'inherit'] });
    this.#ended = once(this.#child, 'close');
  }

  /** Starts the program, and waits until `isReady` says so. */
  static async start(command: string[], isReady: (space: Namespace) => Promise<boolean> | boolean): Promise<Namespace> {
    const space = new Namespace(command);
    const hasEnded = (): boolean => space.#child.exitCode !== null;
    if ((await eventually(() => hasEnded() || isReady(space))) && !hasEnded()) return space;
    await space.close();
    throw new Error(`${command[0]} did not start.`);
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** What `nsenter --net` takes. */
  get handle(): string {
    return `/proc/${this.pid}/ns/net`;
  }

  async ip(command: string): Promise<void> {
    await run('nsenter', `--net=${this.handle}`, 'ip', ...command.split(' '));
  }

  /** `undefined` while there is no such device. */
  async bytesSent(device: string): Promise<number | undefined> {
    const table = await readFile(`/proc/${this.pid}/net/dev`, 'latin1').catch(() => '');
    const [, bytes] = new RegExp(`^ *${device}:(?: *\\d+){8} +(\\d+)`, 'm').exec(table) ?? [];
    return bytes === undefined ? undefined : Number(bytes);
  }

  /** Waits, for a while, until the program has closed all its connections. */
  async drained(): Promise<void> {
    await eventually(async () => {
      const sockets = await linesOf(`/proc/${this.pid}/net/tcp`);
      return !sockets.some((line) => OPEN_STATES.includes(line.trim().split(/ +/)[3] ?? ''));
    });
  }

  async close(): Promise<void> {
    if (this.#child.exitCode === null) stop(this.#child);
    await this.#ended;
  }
}

async function eventually(holds: () => Promise<boolean> | boolean): Promise<boolean> {
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(20)) {
    if (await holds()) return true;
  }
  return false;
}
