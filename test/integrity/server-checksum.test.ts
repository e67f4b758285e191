import { expect, test } from 'vitest';
import { serverChecksum } from '../../src/integrity/server-checksum.js';
import { base64, hex } from './digests.js';

const SHA = base64('sha256');
const google = { 'x-goog-hash': `crc32c=n03x6A==, md5=${base64('md5')}` };
const amazon = { 'x-amz-checksum-sha256': SHA };
const judge = (response) => serverChecksum({ headers: {}, redirects: [], whole: true, ...response });

test.each([
  ['Repr-Digest', 'sha256', { headers: { 'repr-digest': `md5=:${base64('md5')}:, sha-256=:${SHA}:` }, whole: false }],
  ['Digest', 'sha1', { headers: { digest: `UNIXsum=30637,SHA=${base64('sha1')}` } }],
  ['Digest', 'sha256', { redirects: [{ digest: `SHA-256=${SHA}`, link: '<http://m/f>; rel=duplicate' }] }],
  ['x-goog-hash', 'md5', { headers: google, whole: false }],
  [
    'x-goog-hash',
    'md5',
    { headers: { ...google, 'x-goog-stored-content-encoding': 'gzip', 'content-encoding': 'gzip' } },
  ],
  ['x-amz-checksum-sha256', 'sha256', { headers: { ...amazon, 'x-amz-checksum-type': 'FULL_OBJECT' } }],
  ['X-Checksum-Sha256', 'sha256', { headers: { ...google, 'x-checksum-sha256': hex('sha256') } }],
  ['X-Linked-Etag', 'sha256', { redirects: [{}, { 'x-linked-etag': `"${hex('sha256')}"` }] }],
])('trusts %s for %s', (source, algorithm, response) => {
  expect(judge(response)).toEqual({ algorithm, hex: hex(algorithm), source });
});

test.each([
  ['the digest of one message', { headers: { 'content-digest': `sha-256=:${SHA}:` }, whole: false }],
  ["a redirect's own digest", { redirects: [{ digest: `sha-256=${SHA}`, 'repr-digest': `sha-256=:${SHA}:` }] }],
  ['a digest under compression', { headers: { 'repr-digest': `sha-256=:${SHA}:`, 'content-encoding': 'gzip' } }],
  ['an object that Cloud Storage unzipped', { headers: { ...google, 'x-goog-stored-content-encoding': 'gzip' } }],
  ['an object that a proxy zipped', { headers: { ...google, 'content-encoding': 'gzip' } }],
  ['an S3 part', { headers: amazon, whole: false }],
  ['a composite by suffix', { headers: { 'x-amz-checksum-sha256': `${SHA}-3` } }],
  ['a composite by type', { headers: { ...amazon, 'x-amz-checksum-type': 'COMPOSITE' } }],
  ['a composite by ETag', { headers: { ...amazon, etag: `"${hex('md5')}-3"` } }],
  ['a git object id', { redirects: [{ 'x-linked-etag': `"${hex('sha1')}"` }] }],
  ['malformed values', { headers: { digest: 'sha-256=abc,,=', 'x-checksum-md5': 'none' } }],
])('passes over %s', (_, response) => {
  expect(judge(response)).toBeUndefined();
});
