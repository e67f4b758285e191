import { readFile, stat, truncate } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Meter } from '../race/row.js';
import { run } from './processes.js';

/**
 * Reads an access log that has the bytes of one response on each line. An abandoned request is logged only once the
 * server has noticed the closed socket, which may take `lag` milliseconds.
 * `served` is read before each run, so that the server never waits for the disk.
 */
export function logMeter(log: string, served: string[], lag: number): Meter {
  return {
    async reset() {
      for (const path of served) await run('dd', `if=${path}`, 'of=/dev/null', 'bs=1M');
      await truncate(log);
    },
    async sent() {
      await settled(log, lag);
      return (await linesOf(log)).reduce((sum, line) => sum + Number(line), 0);
    },
    requests: async () => (await linesOf(log)).length,
  };
}

export async function linesOf(path: string): Promise<string[]> {
  return (await readFile(path, 'latin1')).split('\n').slice(0, -1);
}

async function settled(log: string, lag: number): Promise<void> {
  let before: number;
  do {
    before = (await stat(log)).size;
    await sleep(lag);
  } while ((await stat(log)).size !== before);
}
