import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { entryOf, jobDataOf, placeEntry, withoutCredentials } from '../../src/queue/jobs/job-data.js';

const fixture = JSON.parse(readFileSync(new URL('../fixtures/queue-job-v1.json', import.meta.url), 'utf8'));

test('reads and writes a version 1 job, under the id that it has always had', () => {
  const { version: _, ...entry } = fixture;
  expect(entryOf(fixture)).toEqual(entry);
  expect(jobDataOf(entry)).toEqual(fixture);
  expect(placeEntry(entry)).toMatchObject({ id: 'eW9aMxtixUwqDZtD', wanted: 'models/small.bin' });
});

test.each([
  [{ ...fixture, version: 2 }, /not of version 1/],
  [fixture.url, /not of version 1/],
  [null, /not of version 1/],
  [{ ...fixture, url: 'file:///a' }, /http/],
  [{ ...fixture, checksum: 'SHA256SUMS' }, /not a checksum/],
  [{ ...fixture, output: '../a' }, /inside the folder/],
  [{ ...fixture, output: `${process.cwd()}/a` }, /inside the folder/],
  [{ ...fixture, output: '.rangefetch/a' }, /inside the folder/],
])('refuses a bad job (%#)', (data, reason) => {
  expect(() => placeEntry(entryOf(data))).toThrow(reason);
});

test('leaves out userinfo and every header that could hold a secret', () => {
  const entry = {
    url: 'https://me:p@ss@example.org/@scope/a?to=a@b',
    mirrors: ['https:///token@example.net/a'],
    headers: { Authorization: 'a', 'X-Key': 'b', Accept: 'c' },
  };
  const bare = withoutCredentials(entry);
  expect(bare).toEqual({
    url: 'https://example.org/@scope/a?to=a@b',
    mirrors: ['https:///example.net/a'],
    headers: { accept: 'c' },
  });
  expect(withoutCredentials(bare)).toBeUndefined();
});
