import { expect, test } from 'vitest';
import { compareVersions, type Evidence } from '../../src/download/sameness/compare.js';

const [MONDAY, TUESDAY] = ['Mon, 02 Mar 2026 08:30:00 GMT', 'Tue, 03 Mar 2026 08:30:00 GMT'];
const FILE = { size: 1_000_000, etag: '"a"', modified: MONDAY, type: 'application/zip' };
const NO_TAG = { etag: undefined };
const NO_TIME = { modified: undefined };
const BARE = { ...NO_TAG, ...NO_TIME };

type Row = [title: string, held: Partial<Evidence>, offered: Partial<Evidence>, verdict: string, withChecksum?: string];

test.each<Row>([
  ['all agrees', {}, {}, 'same'],
  ['the ETags agree, and there is no time', NO_TIME, NO_TIME, 'same'],
  ['the times agree, and there is no ETag', NO_TAG, NO_TAG, 'same'],
  ['a proxy has weakened the ETag', {}, { etag: 'W/"a"' }, 'same'],
  ["a file's time is within the server's second", { ...NO_TAG, modified: Date.parse(MONDAY) + 999 }, {}, 'same'],
  [
    'the checksums agree, and nothing else',
    { checksum: 'md5:1' },
    { checksum: 'md5:1', etag: '"b"', url: 'b' },
    'same',
  ],
  ['the samples agree, without validators', { ...BARE, samples: [1, 2] }, { ...BARE, samples: [1, 2] }, 'same'],

  ['there are no validators', BARE, BARE, 'compare-bytes'],
  ['the validators are gone', {}, BARE, 'compare-bytes'],
  ['validators have appeared', BARE, {}, 'compare-bytes'],
  ['one side has only an ETag and the other only a time', NO_TIME, NO_TAG, 'compare-bytes'],
  ['the times agree, and the size is unknown', NO_TAG, { ...NO_TAG, size: Infinity }, 'compare-bytes'],
  ['the validators agree at another URL', { url: 'a' }, { url: 'b' }, 'compare-bytes'],
  ['only the ETag differs', {}, { etag: '"b"' }, 'compare-bytes'],
  ['only the time differs', {}, { modified: TUESDAY }, 'compare-bytes'],
  ['only the type differs', {}, { type: 'application/octet-stream' }, 'compare-bytes'],
  ['the checksums are of two kinds', { ...BARE, checksum: 'md5:1' }, { ...BARE, checksum: 'sha1:1' }, 'compare-bytes'],
  ['there were no samples to take', { ...BARE, samples: [] }, { ...BARE, samples: [] }, 'compare-bytes'],

  ['an archive is labelled as a page', {}, { type: 'text/html', content: 'binary' }, 'compare-bytes'],
  ['a page follows a page', { content: 'page' }, { size: 90, content: 'page' }, 'changed'],
  ['a short binary follows', { content: 'binary' }, { ...BARE, size: 26, type: 'a/b', content: 'binary' }, 'changed'],
  ['a short table follows a table', { content: 'text' }, { size: 26, content: 'text' }, 'changed'],
  ['it is emptied', { content: 'text' }, { size: 0, etag: '"b"', isWholeBody: true }, 'changed'],
  ['it is emptied to {}', { content: 'binary' }, { size: 2, etag: '"b"', content: 'json' }, 'changed'],
  ['the size differs', {}, { size: 1_000_001 }, 'changed'],
  ['a new time is that of the response', NO_TAG, { ...BARE, modifiedNow: TUESDAY }, 'changed', 'compare-bytes'],
  ['the checksum differs', { checksum: 'md5:1' }, { checksum: 'md5:2' }, 'changed'],
  ['a sample differs', { samples: [1, 2] }, { samples: [1, 3] }, 'changed'],
  ['a sample is missing', { ...BARE, samples: [1, 2] }, { ...BARE, samples: [1] }, 'changed'],
  ['both validators differ', {}, { etag: '"b"', modified: TUESDAY }, 'changed', 'compare-bytes'],
  ['the only validator differs', NO_TIME, { ...NO_TIME, etag: '"b"' }, 'changed', 'compare-bytes'],
  ['the time differs beside a weak ETag', {}, { etag: 'W/"a"', modified: TUESDAY }, 'changed', 'compare-bytes'],

  ['a page comes under the label of the file', { content: 'binary' }, { size: 9e6, content: 'page' }, 'not-the-file'],
  ['a note comes under the label of the file', { content: 'binary' }, { size: 26, content: 'json' }, 'not-the-file'],
  ['a note follows a table', { content: 'text' }, { size: 26, content: 'text', type: 'text/plain' }, 'not-the-file'],
  [
    'a few words follow a file of their kind',
    { ...BARE, content: 'json' },
    { ...BARE, size: 26, content: 'json', isWholeBody: true },
    'not-the-file',
  ],
  ['nothing at all follows', BARE, { ...BARE, size: 0, isWholeBody: true }, 'not-the-file'],
  ['{} comes under the validators of the file', { content: 'binary' }, { size: 2, content: 'json' }, 'not-the-file'],
  [
    '{} comes as another type',
    { content: 'binary' },
    { size: 2, etag: '"b"', content: 'json', type: 'application/json' },
    'not-the-file',
  ],
  ['the encoding differs', {}, { encoding: 'gzip' }, 'not-the-file'],
  ['a page comes under the headers of the file', {}, { type: 'text/html' }, 'not-the-file'],
  ['a short body of another type comes', {}, { size: 26, type: 'application/json', isWholeBody: true }, 'not-the-file'],
  ['a short body without the validators comes', {}, { ...BARE, size: 26, isWholeBody: true }, 'not-the-file'],
])('when %s', (_, held, offered, verdict, withChecksum = verdict) => {
  const verdictOf = (hasChecksum: boolean) =>
    compareVersions({ ...FILE, ...held }, { ...FILE, ...offered }, hasChecksum).verdict;
  expect([verdictOf(false), verdictOf(true)]).toEqual([verdict, withChecksum]);
});
