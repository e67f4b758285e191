import { copyFileSync, linkSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Disk } from '../../src/storage/disk/disk.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { failing } from '../support/faulty-disk.js';
import { job, journalsOf, paths, statuses } from './job.js';

const SIDECAR = join(import.meta.dirname, '../fixtures/sidecar-v1/data.bin.partial.resume');

/** Fetches the entries, but ends before the journal is compacted, as a killed run does. */
async function runUnfinished({ start }, entries: unknown[], options = {}) {
  let count = 0;
  for await (const _ of start(entries, options)) if (++count === entries.length) break;
}

test('a rerun removes what a kill just after a rename left, and nothing of anyone else', async () => {
  const made = await job();
  const entries = [...paths(4), { url: '/wanted', output: 'wanted.partial.resume' }];
  made.answers['/wanted'] = (call) => call.file(readFileSync(SIDECAR));
  await runUnfinished(made, entries);
  const at = (name: string) => join(made.dir, name);
  const deadOwner = JSON.stringify({ machine: 'elsewhere', pid: 1 });
  for (const path of [at('f0.partial.lock'), at('.rangefetch/journal-1.jsonl.lock')]) {
    writeFileSync(path, deadOwner);
    utimesSync(path, 0, 0);
  }
  copyFileSync(SIDECAR, at('f1.partial.resume'));
  linkSync(at('f2'), at('f2.partial'));
  for (const name of ['theirs.partial', 'theirs.partial.lock']) writeFileSync(at(name), '');

  expect(statuses(await made.run(entries))).toEqual(Array(5).fill('kept'));
  const kept = ['f0', 'f1', 'f2', 'f3', 'theirs.partial', 'theirs.partial.lock', 'wanted.partial.resume'];
  expect(Object.keys(made.saved()).sort()).toEqual(kept);
  expect(readdirSync(at('.rangefetch')).filter((name) => name.endsWith('.lock'))).toEqual([]);
});

/** An emulation of SMB, where only the descriptor that holds a lock may read the file. */
function withMandatoryLocks(): Disk {
  const holders = new Map<string, unknown>();
  const open: Disk['open'] = async (path, mode) => {
    const file = await nodeDisk.open(path, mode);
    const [tryLock, read, close] = [file.tryLock, file.read, file.close].map((method) => method.bind(file));
    return Object.assign(file, {
      async tryLock() {
        const result = await tryLock();
        if (result === 'locked') holders.set(path, file);
        return result;
      },
      read: (...args) => ((holders.get(path) ?? file) === file ? read(...args) : failing('EACCES')()),
      close: () => close().finally(() => holders.get(path) === file && holders.delete(path)),
    });
  };
  return { ...nodeDisk, open };
}

test('with emulated mandatory locks, batches share a folder and merge their journals', async () => {
  const [made, disk] = [await job(), withMandatoryLocks()];
  const held = made.start(['/first'], { disk });
  await held.next();
  expect(statuses(await made.run(['/second'], { disk }))).toEqual(['downloaded']);
  await held.return(undefined);

  expect(statuses(await made.run(paths(8), { disk }))).toEqual(Array(8).fill('downloaded'));
  expect(journalsOf(made.dir)).toHaveLength(1);
  made.asked();
  await made.run(['/first', '/second'], { disk });
  expect(made.asked()).toEqual([]);
});
