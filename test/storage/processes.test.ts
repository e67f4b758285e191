import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { job, journalsOf, paths } from '../batch/job.js';
import { run, start } from '../support/command.js';
import { withoutKoffi } from '../support/koffi.js';
import { bytes, MiB } from '../support/origin.js';
import { eventually, gatedServer, place } from '../support/saving.js';

const BODY = bytes(8 * MiB + 11);

describe.for(['with', 'without'])('%s koffi', (install) => {
  async function halfWay() {
    const [server, at] = [await gatedServer(BODY), place()];
    const env = install === 'with' ? {} : withoutKoffi();
    const launch = () => start([server.url], at.dir, env);
    server.holdFrom(4 * MiB);
    const first = launch();
    await at.untilSaved(4 * MiB);
    expect(existsSync(`${at.partial}.lock`)).toBe(install === 'without');

    async function expectFinished({ ended }) {
      expect(await ended).toMatchObject({ code: 0 });
      at.expectBytes(BODY);
      expect(at.names()).toEqual(['data.bin']);
    }
    const untilWaiting = (second) => eventually(() => expect(second.stderr).toMatch(/Waiting for another download/));
    return { server, at, first, launch, expectFinished, untilWaiting };
  }

  test.for([
    ['SIGKILL', null],
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const)('the same command carries on after %s', async ([signal, code]) => {
    const { server, at, first, launch, expectFinished } = await halfWay();
    first.child.kill(signal);
    // A process that needs longer than its grace period ends by the signal instead.
    const ended = await first.ended;
    expect(ended.code === code || ended.signal === signal).toBe(true);
    expect(existsSync(at.path)).toBe(false);

    const before = server.calls.length;
    server.release();
    await expectFinished(launch());
    expect(Math.min(...server.calls.slice(before + 1).map(({ range }) => range.start))).toBe(4 * MiB);
  });

  test('a second process waits, and keeps the finished file', async () => {
    const { server, first, launch, expectFinished, untilWaiting } = await halfWay();
    const second = launch();
    await untilWaiting(second);
    server.release();
    expect(await first.ended).toMatchObject({ code: 0 });
    await expectFinished(second);
    expect(second.stderr).toMatch(/kept/i);
  });

  test('a second process takes over from one that is killed', async () => {
    const { server, first, launch, expectFinished, untilWaiting } = await halfWay();
    const second = launch();
    await untilWaiting(second);
    first.child.kill('SIGKILL');
    await first.ended;
    server.release();
    await expectFinished(second);
    expect(second.stderr).toMatch(/Resuming with 4 MiB/);
  });
});

test('kills in full flow leave the old file in place, until a run gets through', async () => {
  const [server, at] = [await gatedServer(BODY), place()];
  const args = [server.url, '--if-exists', 'overwrite'];
  writeFileSync(at.path, 'old');
  for (const megabytes of [1, 3, 5, 7]) {
    server.holdFrom(megabytes * MiB);
    const target = server.sent + MiB / 2;
    const { child, ended } = start(args, at.dir);
    await eventually(() => expect(server.sent).toBeGreaterThan(target));
    child.kill('SIGKILL');
    await ended;
    at.expectBytes('old');
  }
  server.release();
  expect(await run(args, at.dir)).toMatchObject({ code: 0 });
  at.expectBytes(BODY);
  expect(at.names()).toEqual(['data.bin']);
});

test('without koffi, a batch that is killed and then run twice at once leaves only its files', async () => {
  const { origin, root, dir, saved } = await job();
  const list = paths(200);
  writeFileSync(join(root, 'list'), list.map((path) => origin.base + path).join('\n'));
  const launch = () => start(['-i', 'list', '-d', 'data'], root, withoutKoffi());
  const killed = launch();
  await vi.waitUntil(() => origin.calls.length >= 50, { timeout: 20_000, interval: 1 });
  killed.child.kill('SIGKILL');
  await killed.ended;
  expect(await Promise.all([launch().ended, launch().ended])).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(saved()).toEqual(Object.fromEntries(list.map((path) => [path.slice(1), path])));
  expect(journalsOf(dir).filter((path) => !path.endsWith('.jsonl'))).toEqual([]);
});
