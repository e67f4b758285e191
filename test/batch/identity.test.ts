import { cpSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { idOf } from '../../src/journal/identity.js';
import { bytes, MiB } from '../support/origin.js';
import { all, job, journalsOf, sha256, statuses } from './job.js';
import { BY_PROVIDERS, fixture, LIST, OWN, S3, SKU_A, SKU_B, serveBySku, signedAfresh } from './signed-lists.js';

const idAt = (query: string) => idOf(new URL(`https://example.org/a?${query}`), 'a');

test.each([
  S3('x'),
  `${S3('x')}&X-Amz-Security-Token=t`,
  S3('x').replaceAll('Amz', 'Goog'),
  S3('x').replaceAll('Amz', 'Goog').toLowerCase(),
  'AWSAccessKeyId=k&Expires=1&Signature=x&x-amz-security-token=t',
  'Expires=1&Signature=x&Key-Pair-Id=k',
  'Policy=p&Signature=x&Key-Pair-Id=k&Hash-Algorithm=SHA256',
  'GoogleAccessId=g&Expires=1&Signature=x',
  'sv=1&sr=b&si=readers&sig=x',
  'sv=1&ss=b&srt=o&sp=r&se=2&st=1&spr=https&sig=x',
  'sv=1&sr=b&sp=r&se=2&skoid=o&sktid=t&skt=1&ske=2&sks=b&skv=1&saoid=a&scid=c&sig=x',
])('%s does not count, and all beside it does', (signing) => {
  for (const query of ['v=1', 'sku=A', 'versionId=7', 'x-amz-meta-part=1'])
    expect(idAt(`${query}&${signing}`)).toBe(idAt(query));
});

test.each([
  ['sku=A&sig=1', 'sku=B&sig=1'],
  ['sig=1', 'sig=2'],
  ['policy=home&signature=x', 'policy=car&signature=x'],
  ['se=1&sp=r&sig=x', 'se=2&sp=r&sig=x'],
  ['X-Amz-Date=1&X-Amz-Signature=x', 'X-Amz-Date=2&X-Amz-Signature=x'],
  [`st=CA&${S3('x')}`, `st=NY&${S3('x')}`],
])('%s and %s are different entries', (one, other) => {
  expect(idAt(one)).not.toBe(idAt(other));
});

test('a signed entry is not confirmed by the file of one that was listed before it', async () => {
  const { run, saved } = await job();
  const list = [`/a?${S3('x')}`, `/a?sku=B&${S3('x')}`];
  await run(list.slice(0, 1));
  expect(statuses(await run(list.slice(1)))).toEqual(['EXISTS']);
  expect(statuses(await run(list))).toEqual(['downloaded', 'kept']);
  expect(Object.values(saved()).sort()).toEqual(list.sort());
});

test('entries that differ only beside a signature of their own spread over the shards', async () => {
  const list = Array.from({ length: 40 }, (_, sku) => `http://files.test/get?sku=${sku}&sig=${sku}`);
  const { run } = await job();
  for (const shard of ['1/2', '2/2']) expect((await run(list, { shard, dryRun: true })).length).toBeGreaterThan(10);
});

describe('a folder of the first release', () => {
  async function released(quirks = {}) {
    const made = await job();
    cpSync(fixture('folder'), made.dir, { recursive: true });
    for (const name of readdirSync(made.dir)) utimesSync(join(made.dir, name), 1772440200, 1772440200);
    made.answers['*'] = (call) => serveBySku(call, quirks);
    const gets = () => Object.entries(made.saved()).filter(([name]) => name.startsWith('get'));
    const run = (list, options = {}) => made.run(list, { proxy: made.origin.base, ...options });
    return { ...made, run, gets: () => gets().sort() };
  }

  test('confirms signed entries without a request, also once they are signed afresh', async () => {
    const { dir, run, asked } = await released();
    for (const list of [BY_PROVIDERS, signedAfresh(BY_PROVIDERS)])
      expect(statuses(await run(list))).toEqual(Array(6).fill('kept'));
    expect(asked()).toEqual([]);
    expect(await all(folderStatus(dir))).toMatchObject(Array(8).fill({ state: 'finished' }));
  });

  test('is only read by a dry run', async () => {
    const { dir, run } = await released();
    expect(statuses(await run(BY_PROVIDERS, { dryRun: true }))).toEqual(Array(6).fill('kept'));
    expect(journalsOf(dir)).toHaveLength(1);
  });

  test('keeps its shares', async () => {
    const { run } = await job();
    const list = [...BY_PROVIDERS, OWN].map((url, at) => ({ url, line: at + 1 }));
    for (const [at, lines] of JSON.parse(readFileSync(fixture('shards.json'), 'utf8')).entries()) {
      const outcomes = await run(list, { shard: `${at + 1}/5`, dryRun: true });
      expect(outcomes.map(({ entry }) => entry.line)).toEqual(lines.filter((line) => line <= list.length));
    }
  });

  test.each([
    ['with ranges', {}],
    ['without ranges', { range: null }],
    ['without validators', { headers: { etag: undefined, 'last-modified': undefined } }],
  ])('gets only the entry that it lacks, from a server %s', async (_, quirks) => {
    const { run, asked, saved, gets } = await released(quirks);
    expect(statuses(await run(LIST.toReversed()))).toEqual(['downloaded', ...Array(8).fill('kept')]);
    expect(Object.keys(saved())).toHaveLength(9);
    expect(gets().map(([, text]) => text)).toEqual(['/getA', '/getB']);
    asked();
    expect(statuses(await run(LIST))).toEqual(Array(9).fill('kept'));
    expect(asked()).toEqual([]);
  });

  test.each([[[SKU_B]], [[SKU_A, 'http://files.test/get']], [[BY_PROVIDERS[1].replace('=A', '=B'), BY_PROVIDERS[1]]]])(
    'gives each of %j its own bytes',
    async (list) => {
      const outcomes = await (await released()).run(list);
      expect(statuses(outcomes)).toEqual(['downloaded', 'kept'].slice(0, list.length));
      for (const { entry, path } of outcomes) {
        const { pathname, searchParams } = new URL(entry.url);
        expect(readFileSync(path, 'utf8')).toBe(pathname + (searchParams.get('sku') ?? ''));
      }
    },
  );

  test('knows a large file by samples', async () => {
    const { origin, answers, dir, run } = await job();
    const body = bytes(8 * MiB);
    answers['*'] = (call) => call.file(body);
    await run(['/big']);
    // Without its mark, the record is the one that the first release made for /big?sig=1.
    const [journal] = journalsOf(dir);
    writeFileSync(journal, readFileSync(journal, 'utf8').replace(/",1,.*\]/, '"]'));
    origin.calls.length = 0;
    expect(await run(['/big?sig=1'])).toMatchObject([{ status: 'kept', path: join(dir, 'big') }]);
    expect(origin.calls.reduce((sum, { range }) => sum + range.end - range.start, 0)).toBeLessThan(MiB);
  });

  test('knows a file by its checksum without a request', async () => {
    const { run, asked } = await released();
    expect(await run([{ url: SKU_A, checksum: sha256('/getA') }])).toMatchObject([{ status: 'kept', verified: true }]);
    expect(asked()).toEqual([]);
  });

  test('leaves a file undecided while its server refuses', async () => {
    const { answers, run, gets } = await released();
    answers[SKU_A] = (call) => call.answer(403);
    expect(statuses(await run([SKU_A]))).toEqual(['HTTP_STATUS']);
    delete answers[SKU_A];
    expect(statuses(await run([SKU_A]))).toEqual(['kept']);
    expect(gets()).toEqual([['get', '/getA']]);
  });

  test('keeps the names of files that are gone or were copied', async () => {
    const { dir, run, saved } = await released();
    const before = saved();
    for (const name of ['get', 'azure-user']) rmSync(join(dir, name));
    for (const name of ['own', 'azure-policy']) utimesSync(join(dir, name), 1, 1);
    expect(statuses(await run(LIST.slice(0, 8)))).toEqual(['downloaded', 'downloaded', ...Array(6).fill('kept')]);
    expect(saved()).toEqual(before);
  });
});
