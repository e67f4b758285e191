import { resolve } from 'node:path';
import { expect } from 'vitest';
import { Clock } from '../../../src/download/clock.js';
import { Engine } from '../../../src/download/engine.js';
import { hashOf, serve } from '../../support/origin.js';
import { Machine } from './machine.js';
import { Remote } from './remote.js';
import { type Attempt, PIECE, type Scenario } from './scenario.js';

const PATH = resolve('/data/file.bin');
const OLD = Buffer.from('what the name held before');

interface World {
  machine: Machine;
  remote: Remote;
  count: (event: string) => void;
  /** The hashes that the real name has held since the last success. A cut may undo renames that were never synced. */
  earlier: Set<string | undefined>;
}

/** Plays scenarios, any number at once, against one server, and counts what happened in them. */
export async function stage() {
  const remotes = new Map<string, Remote>();
  const origin = await serve((call) => {
    origin.calls.length = 0;
    return remotes.get(call.path)?.answer(call) ?? call.answer(404);
  });
  const tally: Record<string, number> = {};
  const count = (event: string) => {
    tally[event] = (tally[event] ?? 0) + 1;
  };
  let played = 0;

  async function play(scenario: Scenario) {
    const path = `/${played++}`;
    const remote = new Remote(scenario, origin.base + path);
    const machine = new Machine(scenario.seed, scenario.disk);
    if (scenario.hasOldFile) machine.medium.plant(PATH, OLD);
    remotes.set(path, remote);
    const world = { machine, remote, count, earlier: new Set<string | undefined>() };
    let isDone = false;
    for (const attempt of scenario.attempts) {
      if (!isDone || attempt.changesBefore) isDone = (await run(world, attempt)).length === 0;
    }
    expect(await run(world, {}), 'the undisturbed run').toEqual([]);
    remotes.delete(path);
  }
  return { play, tally };
}

/** Runs the command once and checks the promises. Returns its errors. */
async function run({ machine, remote, count, earlier }: World, attempt: Attempt) {
  const { hasChecksum } = remote.scenario;
  remote.prepare(attempt);
  const firstVersion = remote.versions.length - 1;
  const held = () => machine.medium.read(PATH) && hashOf(machine.medium.read(PATH));
  earlier.add(held());
  const stop = new AbortController();
  const disk = machine.spawn(attempt.mishap, () => stop.abort());
  const timeout = attempt.faults?.includes('silence') ? 100 : 30_000;
  const engine = new Engine({ timeout, proxy: '' }, { disk, clock: new Clock(50), smallestPiece: PIECE });
  const notices = new Set<string>();
  const download = () =>
    engine.download(remote.url, {
      output: PATH,
      ifExists: 'update',
      checksum: hasChecksum ? remote.hashes[firstVersion] : undefined,
      signal: stop.signal,
      onNotice: ({ kind, message }) => notices.add(message.includes('damaged or missing') ? 'damaged' : kind),
    });
  const outcomes = await Promise.allSettled(attempt.hasRival ? [download(), download()] : [download()]);
  await engine.close();
  const errors = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []));
  const hasSucceeded = errors.length < outcomes.length && !disk.isDead;
  const ending = hasSucceeded ? 'success' : disk.isDead ? attempt.mishap?.kind : errors[0].code;
  for (const event of [...notices, ending, ...(remote.mostActive > 1 ? ['parallel'] : [])]) count(event);

  expect(errors.filter(({ code }) => code === 'UNEXPECTED')).toEqual([]);
  expect(disk.openFiles, 'descriptors left open').toBe(0);
  if (!notices.has('repair')) expect(disk.rewrites, 'pieces with two writers').toBe(0);
  const right = remote.hashes.slice(firstVersion, hasChecksum ? firstVersion + 1 : undefined);
  if (hasSucceeded) {
    expect(right, 'the file after a success').toContain(held());
    machine.cutPower(0);
    expect(right, 'the file after a success and a power cut').toContain(held());
    earlier.clear();
  } else {
    const allowed = [...earlier, ...right];
    expect(allowed, 'the real name after a failure').toContain(held());
    if (attempt.cutsPowerAfter) machine.cutPower();
    expect(allowed, 'the real name after a failure and a power cut').toContain(held());
  }
  return errors;
}
