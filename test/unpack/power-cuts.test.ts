import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Clock } from '../../src/download/clock.js';
import { Engine } from '../../src/download/engine.js';
import { Machine, type Mishap } from '../storage/simulation/machine.js';
import type { Medium } from '../storage/simulation/medium.js';
import { bytes, hashOf, serve } from '../support/origin.js';
import { tarOf } from './packing.js';
import { asTree } from './unpacker.js';

const DIR = resolve('/data');
const OLD = { 'set/a': bytes(700, 'old'), gone: 'gone' };
const NEW = { 'set/a': bytes(700, 'new'), 'set/deep/b': bytes(2000), c: 'c' };
const STEPS_AT_ONCE = 16;

function treeIn(medium: Medium, path = join(DIR, 'out'), below = '') {
  if (!medium.find(path)) return undefined;
  const trees = medium
    .list(path)
    .map(({ name, kind }) =>
      kind === 'folder'
        ? treeIn(medium, join(path, name), `${below}${name}/`)
        : asTree({ [below + name]: medium.read(join(path, name)) }),
    );
  return Object.assign({}, ...trees);
}

test.for([
  { kind: 'power-cut', old: 'none' },
  { kind: 'power-cut', old: 'swapped' },
  { kind: 'power-cut', old: 'moved aside' },
  { kind: 'kill', old: 'swapped' },
  { kind: 'kill', old: 'moved aside' },
  { kind: 'io-error', old: 'swapped' },
  { kind: 'bad-sync', old: 'none' },
] as const)('a folder is whole or absent after a $kind at every step; old folder: $old', async ({ kind, old }) => {
  const bodies = { '/old.tgz': gzipSync(tarOf(OLD)), '/new.tgz': gzipSync(tarOf(NEW)) };
  const { base } = await serve((call) => call.file(bodies[call.path], { headers: { etag: `"${call.path}"` } }));

  async function unpack(machine: Machine, path: string, mishap?: Mishap) {
    const stop = new AbortController();
    const disk = machine.spawn(mishap, () => stop.abort());
    await using engine = new Engine({ proxy: '' }, { disk, clock: new Clock(50), smallestPiece: 1024 });
    const options = { dir: DIR, output: 'out', extract: true, ifExists: 'update', signal: stop.signal } as const;
    const error = await engine.download(base + path, { ...options, checksum: hashOf(bodies[path]) }).then(
      () => undefined,
      (error) => error,
    );
    expect([error?.code === 'UNEXPECTED' && error, disk.openFiles]).toEqual([false, 0]);
    return { error, isDead: disk.isDead };
  }

  /** Returns whether the mishap stopped the run. */
  async function play(step: number) {
    const machine = new Machine(step, 'quick', old === 'swapped');
    const { medium } = machine;
    if (old !== 'none') await unpack(machine, '/old.tgz');
    const { error, isDead } = await unpack(machine, '/new.tgz', { kind, step });
    const allowed = [asTree(NEW), ...(old === 'none' ? [] : [asTree(OLD)]), ...(old === 'swapped' ? [] : [undefined])];
    expect(error || isDead ? allowed : [asTree(NEW)], `the name after step ${step}`).toContainEqual(treeIn(medium));

    expect((await unpack(machine, '/new.tgz')).error, `the run after step ${step}`).toBeUndefined();
    const names = medium.list(DIR).map(({ name }) => name);
    expect(names.sort(), `what is left after step ${step}`).toEqual(['.rangefetch', 'out']);
    machine.cutPower(0);
    expect(treeIn(medium), `the folder after step ${step}, a success and a power cut`).toEqual(asTree(NEW));
    return error !== undefined || isDead;
  }

  let step = 0;
  for (let hasStruck = true; hasStruck; )
    hasStruck = (await Promise.all(Array.from({ length: STEPS_AT_ONCE }, () => play(++step)))).includes(true);
  expect(step).toBeGreaterThan(4 * STEPS_AT_ONCE);
});
