import { expect, test } from 'vitest';
import { decide } from '../../src/download/destination/decide.js';

const [THEN, LATER] = [1e12, 2e12];
const FILE = { kind: 'file', size: 100, modified: THEN, inode: 7 };
const SERVED = { etag: '"1"', modified: THEN };
const SAVED = { size: 100, modified: THEN, inode: 7, checksum: 'sha256:aa', served: SERVED };
const pin = (hex: string, algorithm = 'sha256') => ({ wanted: { checksum: { algorithm, hex, source: 'checksum' } } });
const record = (owner: string, isTrusted = false, saved = {}) => ({
  recorded: { saved: { ...SAVED, ...saved }, owner, isTrusted },
});
const answer = (served = {}, more = {}) => ({
  answer: { size: 100, served: { ...SERVED, ...served }, head: 'starts-alike', ...more },
});
const touched = { file: { ...FILE, modified: LATER } };
const sampled = { samples: 'matches' };
const [own, trusted, other] = [record('this'), record('this', true), record('other')];
const mirrored = answer({ etag: '"2"', host: 'mirror' });

// What is known, and the decision under verify and under update.
test.each([
  ['a trusted record', [trusted], 'keep by record', 'keep by record'],
  ['a record that is not enough', [own], 'ask server', 'ask server'],
  ['a record with the pinned hash', [own, pin('aa')], 'keep by evidence', 'keep by evidence'],
  ['a record with another hash', [trusted, pin('bb')], 'refuse', 'replace'],
  ['a record with another kind of hash', [trusted, pin('bb', 'md5')], 'ask hash', 'ask hash'],
  ["a record with the listing's ETag", [own, { wanted: { etag: '"1"' } }], 'keep by evidence', 'keep by evidence'],
  [
    "a record without the listing's ETag",
    [record('this', true, { served: {} }), { wanted: { etag: '"1"' } }],
    'ask server',
    'ask server',
  ],
  ['a damaged record', [record('this', true, { state: 'damaged' })], 'replace', 'replace'],
  ['a touched file', [trusted, touched], 'ask hash', 'ask hash'],
  ['a file that was swapped for its like', [trusted, { file: { ...FILE, inode: 8 } }], 'ask hash', 'ask hash'],
  [
    'a touched file with its hash',
    [trusted, touched, { hashes: { sha256: 'aa' } }],
    'keep by record',
    'keep by record',
  ],
  [
    'an edited file that passes the samples',
    [trusted, touched, { hashes: { sha256: 'bb' } }, answer(), sampled],
    'ask download',
    'replace',
  ],

  ['the recorded validators', [own, answer()], 'keep by evidence', 'keep by evidence'],
  ['the recorded validators and another start', [own, answer({}, { head: 'differs' })], 'refuse', 'replace'],
  ['another ETag from the same host', [own, answer({ etag: '"2"' })], 'refuse', 'replace'],
  ['another ETag from a mirror', [own, mirrored], 'ask samples', 'ask samples'],
  [
    'another ETag from a mirror, and the same samples',
    [own, mirrored, sampled],
    'keep by evidence',
    'keep by evidence',
  ],
  [
    'another ETag and time from a mirror',
    [own, answer({ ...mirrored.answer.served, modified: LATER }), sampled],
    'ask download',
    'replace',
  ],
  [
    "a server's hash that is not the recorded one",
    [own, answer({}, { digest: pin('bb').wanted.checksum })],
    'refuse',
    'replace',
  ],

  ["no record, and the server's time", [answer()], 'ask samples', 'ask samples'],
  ["no record, the server's time and samples", [answer(), sampled], 'keep by evidence', 'keep by evidence'],
  ['no record, and samples alone', [touched, answer(), sampled], 'ask download', 'replace'],
  ['no record, and all of its bytes', [touched, answer({}, { head: 'whole' })], 'keep by evidence', 'keep by evidence'],
  ['no record, and another size', [answer({}, { size: 99 })], 'refuse', 'replace'],

  ["another entry's record", [other], 'ask server', 'replace'],
  ["another entry's record, with like validators and samples", [other, answer(), sampled], 'ask download', 'replace'],
  ["another entry's record with the pinned hash", [other, pin('aa')], 'keep by evidence', 'keep by evidence'],
])('%s', (_, known, ...expected) => {
  const decided = ['verify', 'update'].map((ifExists) => {
    const decision = decide(Object.assign({ ifExists, wanted: {}, file: FILE }, ...known));
    return [decision.action, decision.for, decision.by && `by ${decision.by}`].filter(Boolean).join(' ');
  });
  expect(decided).toEqual(expected);
});
