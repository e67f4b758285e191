import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { Forecast } from '../../src/batch/progress/forecast.js';
import { Totals } from '../../src/batch/progress/totals.js';
import { readList } from '../../src/index.js';
import { bytes, hashOf, KiB, MiB } from '../support/origin.js';
import { tarOf } from '../unpack/packing.js';
import { all, job, notFound, paths, sha256 } from './job.js';

const body = bytes(4 * MiB);
const half = (call) => call.file(body, { silentAfter: call.range?.start ? 0 : 2 * MiB });

/** Runs a batch until its progress has matched `wanted`, and returns that progress. */
async function reaching(start, entries, wanted: object, options = {}) {
  const controller = new AbortController();
  const seen = [];
  const onBatchProgress = (progress) => seen.push(progress);
  const running = all(start(entries, { ...options, onBatchProgress, signal: controller.signal })).catch(() => {});
  try {
    return await vi.waitFor(() => {
      expect(seen.at(-1)).toMatchObject(wanted);
      return seen.at(-1);
    }, 30_000);
  } finally {
    controller.abort();
    await running;
  }
}

async function lastOf(run, entries, options = {}) {
  const onBatchProgress = vi.fn();
  const outcomes = await run(entries, { ...options, onBatchProgress });
  return { outcomes, last: onBatchProgress.mock.lastCall[0] };
}

describe('the progress of a batch', () => {
  test('counts the bytes of kept, resumed and running files, and not those of failures', async () => {
    const { answers, run, start } = await job();
    Object.assign(answers, { '/large': half, '/gone': notFound });
    await run(['/kept']);
    const list = [
      { url: '/kept', size: 5 },
      { url: '/gone', size: 900 },
      { url: '/large', size: body.length },
    ];
    const counts = { files: 2, failed: 1, totalFiles: 3, isListed: true };
    const state = { ...counts, bytes: 2 * MiB + 5, size: body.length + 5, certainty: 'exact' };
    expect((await reaching(start, list, state, { jobs: 3 })).speed).toBeGreaterThan(0);
    expect(await reaching(start, list, state, { jobs: 3 })).toMatchObject({ speed: 0, secondsLeft: undefined });
  });

  test('takes files of unknown size to be like those that are running or have ended', async () => {
    const { answers, start } = await job();
    Object.assign(answers, { '/large': half, '/silent': () => {} });
    const list = ['/abc', '/large', '/silent', { url: '/listed', size: 7 }];
    await reaching(start, list, { files: 2, size: 1.5 * (4 + body.length) + 7, certainty: 'estimate' }, { jobs: 4 });
  });

  test('gives a lower bound while nothing tells of the unknown sizes', async () => {
    const { answers, start } = await job();
    answers['*'] = () => {};
    await reaching(start, ['/a', { url: '/b', size: 7 }], { isListed: true, size: 7, certainty: 'at-least' });
  });

  test('gives a lower bound while a list of unknown length is being read', async () => {
    const { start, entryOf } = await job();
    async function* endless() {
      yield entryOf('/abc');
      await new Promise(() => {});
    }
    await reaching(start, endless(), { files: 1, totalFiles: 1, isListed: false, size: 4, certainty: 'at-least' });
  });

  test.each(['an array', 'a file'])('estimates the unread rest of %s', async (kind) => {
    const { answers, start, entryOf, root } = await job();
    answers['*'] = () => {};
    const list = paths(60_000).map((url) => entryOf({ url, size: 1000 }));
    const file = join(root, 'list.jsonl');
    writeFileSync(file, list.map((entry) => JSON.stringify(entry)).join('\n'));
    const near = (value: number) => expect.toSatisfy((seen) => Math.abs(seen / value - 1) < 0.15);
    const state = { isListed: false, totalFiles: near(60_000), size: near(60e6), certainty: 'estimate' };
    await reaching(start, kind === 'a file' ? readList(file) : list, state);
  });

  test.each([{}, { shard: '2/3' }, { dryRun: true }, { delete: true, listName: 'set' }])(
    'ends whole and exact, with repeats, bad entries and names that wait: %j',
    async (options) => {
      const { run, answers } = await job();
      answers['/gone'] = notFound;
      await run(['/old?as=data.bin', '/f1']);
      const list = [...paths(20), '/f2', '/gone', 'nonsense', '/get?as=data.bin', '/x/data.bin'];
      const { outcomes, last } = await lastOf(run, list, options);
      const size = outcomes.reduce((sum, outcome) => sum + (outcome.size ?? 0), 0);
      const [files, failed] = [outcomes.length, outcomes.filter(({ error }) => error).length];
      const counts = { files, totalFiles: files, failed, isListed: true };
      expect(last).toMatchObject({ ...counts, bytes: size, size, certainty: 'exact', secondsLeft: 0 });
    },
  );

  test('stops the batch if its listener throws', async () => {
    const { run, answers } = await job();
    answers['/silent'] = () => {};
    const cause = new Error('mine');
    for (const path of ['/silent', '/quick']) {
      const running = run([path], { onBatchProgress: () => Promise.reject(cause) });
      await expect(running).rejects.toMatchObject({ code: 'UNEXPECTED', cause });
    }
  });

  test('holds on to no entry that has ended', () => {
    const totals = new Totals();
    const entry = { url: 'a' };
    const amounts = { bytes: 1, size: 2, receivedBytes: 1 };
    totals.expect(entry);
    totals.watch(entry, amounts);
    totals.end({ status: 'downloaded', size: 2, entry });
    amounts.bytes = 100;
    expect(totals.measure(1)).toMatchObject({ bytes: 2, speed: 1 });
  });
});

describe('the time left', () => {
  function after(seconds: number, bytesASecond: number, filesASecond: number) {
    const forecast = new Forecast();
    for (let now = 1; now <= seconds; now++) forecast.note(now, now * bytesASecond, now * filesASecond);
    return forecast;
  }

  test('goes by the bytes among large files, and by their number among tiny ones', () => {
    expect(after(10, 10 * MiB, 0).secondsFor(600 * MiB, 3)).toBeCloseTo(60, 0);
    expect(after(10, 100 * KiB, 100).secondsFor(12_000 * KiB, 6000)).toBeLessThan(65);
    expect(after(10, 100 * KiB, 100).secondsFor(0, 6000)).toBeGreaterThan(55);
  });

  test('is not told while nothing arrives', () => {
    const forecast = after(10, MiB, 0);
    forecast.note(20, 10 * MiB, 0);
    expect([forecast.speed, forecast.secondsFor(MiB, 1)]).toEqual([0, undefined]);
  });
});

describe("the caller's own entry", () => {
  class Row {
    at = new Date();
    id = 1n;
    constructor(public url: string | URL) {}
  }

  async function expectOwn(run, list: object[], options = {}) {
    const heard = new Set();
    const onProgress = ({ entry }) => heard.add(entry);
    const outcomes = await run(new Set(list), { ...options, onProgress });
    expect(outcomes.map(({ entry }) => list.indexOf(entry)).sort()).toEqual([...list.keys()]);
    expect([...heard].filter((entry) => !list.includes(entry))).toEqual([]);
    for (const { status, entry } of outcomes) if (status === 'downloaded') expect(heard.has(entry)).toBe(true);
    return outcomes;
  }

  test.each([{}, { expand: true }, { dryRun: true }, { delete: true, listName: 'set' }, { checksum: 'SUMS' }])(
    'comes with progress and outcomes, whatever becomes of it: %j',
    async ({ ...options }) => {
      const { run, answers, origin, root } = await job();
      answers['/gone'] = notFound;
      await run(['/old?as=data.bin', '/kept']);
      writeFileSync(join(root, 'SUMS'), `${hashOf('/new')}  new\n`);
      options.checksum &&= join(root, 'SUMS');
      const names = ['/new', '/kept', '/gone', '/get?as=data.bin', '/x/data.bin', ...(options.dryRun ? [] : ['/new'])];
      const list = names.map((path) => new Row(origin.base + path));
      await expectOwn(run, list, options);
    },
  );

  test.each([true, false])('comes with the parts of a split archive, stored: %s', async (storeArchive) => {
    const { run, answers, origin } = await job();
    const whole = gzipSync(tarOf({ a: bytes(KiB) }));
    answers['*'] = (call) => call.file(call.path.endsWith('0') ? whole.subarray(0, 500) : whole.subarray(500));
    const list = ['00', '01'].map((part) => new Row(`${origin.base}/data.tgz.${part}`));
    const onBatchProgress = vi.fn();
    await expectOwn(run, list, { extract: { storeArchive }, onBatchProgress });
    expect(onBatchProgress.mock.lastCall[0]).toMatchObject({ files: 2, totalFiles: 2, bytes: whole.length });
  });

  test('is made of a bare URL, and copied for each file of a pattern', async () => {
    const { run, origin } = await job();
    const list = new Set([new URL('/a', origin.base), { url: `${origin.base}/{b,c}`, id: 7 }]);
    const entries = (await run(list, { expand: true })).map(({ entry }) => entry);
    expect(entries.sort((a, b) => a.url.localeCompare(b.url))).toEqual([
      { url: `${origin.base}/a` },
      { url: `${origin.base}/b`, id: 7 },
      { url: `${origin.base}/c`, id: 7 },
    ]);
  });

  test('is a copy with its own fields where a URL is an object or cannot be read', async () => {
    const { run, origin } = await job();
    const outcomes = await run(new Set([new Row('nonsense'), new Row(new URL('/u', origin.base))]));
    expect(outcomes.map(({ entry }) => entry)).toMatchObject([
      { id: 1n, error: { code: 'INVALID_INPUT' } },
      { id: 1n, url: `${origin.base}/u` },
    ]);
    for (const { entry } of outcomes) expect(entry).toBeInstanceOf(Row);
  });

  test('is left as it was, while the outcome and a lock get the checked form', async () => {
    const { run, origin, root } = await job();
    const entry = Object.freeze({ url: ` ${origin.base}/a`, sha256: hashOf('/a') });
    const outcomes = await run(new Set([entry]), { writeLock: join(root, 'lock') });
    expect(outcomes).toMatchObject([
      { verified: true, entry: { ...entry, url: `${origin.base}/a`, checksum: sha256('/a') } },
    ]);
    expect(await all(readList(join(root, 'lock')))).toMatchObject([
      { url: `${origin.base}/a`, checksum: sha256('/a') },
    ]);
  });
});
