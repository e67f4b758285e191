import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hashOf } from '../support/origin.js';
import { job, notFound, paths, sha256, statuses } from './job.js';

const FITS_NOTHING = /SUMS has no line for any entry/;
const sums = (...names: string[]) => names.map((name) => `${hashOf(`/${name}`)}  ${name}\n`).join('');

async function jobWith(text: string) {
  const made = await job();
  const checksum = join(made.root, 'SUMS');
  writeFileSync(checksum, text);
  return { ...made, check: (list, options = {}) => made.run(list, { checksum, ...options }) };
}

describe('one hash', () => {
  test.each(['', '  -', '  another-name'])('in a file, followed by "%s", applies to a lone entry', async (name) => {
    const { check } = await jobWith(hashOf('/a') + name);
    expect(statuses(await check(['/b']))).toEqual(['CHECKSUM_MISMATCH']);
    for (const status of ['downloaded', 'kept'])
      expect(await check(['/a'])).toMatchObject([{ status, verified: true }]);
  });

  test('that is typed applies to a lone entry, also one that is finished', async () => {
    const { run } = await job();
    await run(['/a']);
    expect(statuses(await run(['/a'], { checksum: sha256('other') }))).toEqual(['EXISTS']);
    expect(await run(['/a'], { checksum: sha256('/a') })).toMatchObject([{ verifiedBy: 'checksum' }]);
  });

  test('without a name is refused for several entries, or beside another, before any request', async () => {
    const { check, asked } = await jobWith(hashOf('/a'));
    await expect(check(['/a', '/b'])).rejects.toThrow(/One hash/);
    await expect(check([{ url: '/a', checksum: sha256('other') }])).rejects.toThrow(/The entry has the checksum/);
    expect(asked()).toEqual([]);
  });

  test('with a name applies to that one of several entries', async () => {
    const outcomes = await (await jobWith(sums('b'))).check(['/a', '/b']);
    expect(outcomes.map(({ url, verified }) => `${url.at(-1)} ${verified}`).sort()).toEqual(['a false', 'b true']);
  });
});

describe('a checksum file that fits no entry', () => {
  test('is an error, also when all is finished, and the right one then needs no request', async () => {
    const { root, check, asked } = await jobWith(sums('x', 'y'));
    for (const dryRun of [false, false, true])
      await expect(check(['/a', '/b'], { dryRun })).rejects.toThrow(FITS_NOTHING);
    writeFileSync(join(root, 'SUMS'), sums('a', 'b'));
    expect(await check(['/a', '/b'])).toMatchObject([{ verified: true }, { verified: true }]);
    expect(asked()).toEqual(['/a', '/b']);
  });

  test('is an error in a shard, and beside a failure', async () => {
    const { answers, check } = await jobWith(sums('x', 'y'));
    await expect(check(paths(30), { shard: '1/2' })).rejects.toThrow(FITS_NOTHING);
    answers['/b'] = notFound;
    await expect(check(['/a', '/b'])).rejects.toThrow(FITS_NOTHING);
  });

  test('is a warning in a dry run only while servers may choose the names', async () => {
    const { check, notices } = await jobWith(sums('x', 'y'));
    expect(statuses(await check(['/a', '/b'], { dryRun: true }))).toEqual(['planned', 'planned']);
    expect(notices).toEqual([expect.stringMatching(FITS_NOTHING)]);
    await expect(check([{ url: '/a', output: 'a' }], { dryRun: true })).rejects.toThrow(FITS_NOTHING);
  });
});

test("a line for another shard's entry, or for a name that the server chooses, is a fit", async () => {
  const { check } = await jobWith(`${sums('f0')}${hashOf('/get?as=x')}  x\n`);
  const shares = [await check(paths(30), { shard: '1/2' }), await check(paths(30), { shard: '2/2' })];
  expect(shares.flat().filter(({ verified }) => verified)).toHaveLength(1);
  for (const status of ['downloaded', 'kept'])
    expect(await check(['/get?as=x'])).toMatchObject([{ status, verified: true }]);
});

test("a line that an entry's own checksum overrules gets a warning", async () => {
  const md5s = ['c', 'd'].map((name) => `${hashOf('other', 'md5')}  ${name}\n`).join('');
  const { check, notices } = await jobWith(`${sums('a')}${hashOf('other')}  b\n${md5s}`);
  await check(['/a', '/b', '/c', '/d'].map((url) => ({ url, checksum: sha256(url) })));
  expect(notices).toEqual([
    expect.stringMatching(/another hash for b\./),
    expect.stringMatching(/md5 hashes .* not used/),
  ]);
});

test('a checksum is checked although hashing is off', async () => {
  const { check } = await jobWith(`${sums('a')}${hashOf('other')}  b\n`);
  expect(statuses(await check(['/a', '/b'], { hash: false }))).toEqual(['CHECKSUM_MISMATCH', 'downloaded']);
});

test('a file that is skipped unseen gets a warning if it has a checksum', async () => {
  const { run, notices } = await job();
  await run(['/a', '/b'], { journal: false });
  await run([{ url: '/a', checksum: sha256('other') }, '/b'], { ifExists: 'skip' });
  expect(notices).toEqual([expect.stringMatching(/a was skipped unseen/)]);
});
