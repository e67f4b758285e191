import { createHash } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { Endpoint } from '../../src/sources/s3/endpoint.js';
import { KiB, MiB, serve } from '../support/origin.js';
import { bucketWith, etagOf, isListing, KEYS, listingOf, page, refuse, signerOf } from './s3-server.js';
import { doneIn, named, textOf } from './user.js';

const base64 = (algorithm: string, text: string) => createHash(algorithm).update(text).digest('base64');

describe('keys', () => {
  test('are fetched as they are spelled, and saved below the prefix', async () => {
    const names = ['a b+c', '100%25', 'q?x=1#y', "it's (*)!", 'é/日本', '<&>', '-rf'];
    const { user } = await bucketWith({
      ...named(...names.map((name) => `p/${name}`), 'p2/out', 'p.txt'),
      'p/dir/': '',
    });
    await user.succeeds('s3://data/p/');
    expect(user.saved('p')).toEqual(Object.fromEntries(names.map((name) => [name, `p/${name}`])));
  });

  test('that differ only in case get a warning that does not suggest --keep-dirs', async () => {
    const { user } = await bucketWith(named('p/A.txt', 'p/a.txt', 'p/sub/B.txt', 'p/sub/b.txt'));
    const { stderr } = await user.succeeds('s3://data/p/');
    expect(stderr.match(/another entry has its name/g)).toHaveLength(2);
    expect(stderr).not.toContain('--keep-dirs');
  });

  test('never lead out of the folder or into the journal, and none is lost', async () => {
    const keys = [
      '../up',
      'a/../../up',
      '/rooted',
      'a//b',
      'a/./b',
      'a/b',
      '..',
      'x\\..\\y',
      'line\nbreak',
      ' padded ',
    ];
    keys.push(
      '.rangefetch/journal-1.jsonl',
      '.RangeFetch/x',
      'c:/windows',
      `long/${'é'.repeat(300)}`,
      'f',
      'f.partial',
    );
    const { user } = await bucketWith(named(...keys));
    await user.succeeds('s3://data -d in/side');
    const saved = Object.entries(user.saved()).filter(([path]) => !path.startsWith('in/side/.rangefetch/'));
    expect(saved.filter(([path]) => !path.startsWith('in/side/'))).toEqual([]);
    expect(saved.map(([, key]) => key).sort()).toEqual(keys.sort());
  });

  test('that are both a file and a folder lose neither', async () => {
    const files = { ...named('a-1', 'a.txt', 'a/b', 'a/c/d', 'a0'), empty: '', 'empty.txt': '' };
    const { user } = await bucketWith({ ...files, a: 'a', 'a/c': '' });
    await user.succeeds('s3://data');
    expect(user.saved('data')).toEqual({ ...files, a_: 'a' });
  });

  test('without a slash name an object if there is one, else a folder', async () => {
    const { user } = await bucketWith(named('logs-old', 'logs/1', 'one', 'one/two'));
    await user.succeeds('s3://data/logs');
    await user.succeeds('s3://data/one');
    expect(user.saved()).toMatchObject({ 'logs/1': 'logs/1', one: 'one' });
    expect(await user.fails(3, 's3://data/log')).toContain('taken literally');
    expect(await user.fails(2, 's3://data/log/')).toContain('There are no files in s3://data/log/');
  });

  test('can be fetched without the right to list', async () => {
    const bucket = await bucketWith(named('a', 'b'));
    bucket.intercept = (call) => isListing(call) && refuse(call, 403, 'AccessDenied');
    await bucket.user.succeeds('s3://data/a s3://data/b');
    expect(bucket.user.saved()).toEqual(named('a', 'b'));
    expect(await bucket.user.fails(3, 's3://data/')).toContain('need s3:ListBucket');
  });
});

describe('a listing', () => {
  test('from a server with only the first version, and no encoding, is paged by its last key', async () => {
    const bucket = await bucketWith(named('a+b%20', 'z'));
    bucket.intercept = (call) => {
      const isFirst = new URL(call.path, call.origin.base).searchParams.get('marker') !== 'a+b%20';
      const inner = `<IsTruncated>${isFirst}</IsTruncated><Contents><Key>${isFirst ? 'a+b%20' : 'z'}</Key></Contents>`;
      return isListing(call) && page(call, inner);
    };
    await bucket.user.succeeds('s3://data');
    expect(bucket.user.saved('data')).toEqual(bucket.objects);
  });

  test('outlasts a SlowDown, a reset, a page that breaks off and an empty page', async () => {
    const bucket = await bucketWith(named(...'abcdefghij'));
    const faults = {
      2: (call) => refuse(call, 503, 'SlowDown'),
      4: (call) => call.response.destroy(),
      6: (call) => call.response.end(listingOf('<Contents><Key>j</Key>').slice(0, -25)),
      1: (call) => page(call, '<IsTruncated>true</IsTruncated><NextContinuationToken>0</NextContinuationToken>'),
    };
    let pages = 0;
    bucket.intercept = (call) => isListing(call) && faults[++pages]?.(call);
    await bucket.user.succeeds('s3://data');
    expect([bucket.user.saved('data'), pages]).toEqual([bucket.objects, 8]);
  });

  test.each([
    ['is a web page', (call) => !call.answer(200), 'Check AWS_ENDPOINT_URL'],
    ['is an error with status 200', (call) => refuse(call, 200, 'InternalError'), 'other than a list of objects'],
    ['has no way on', (call) => page(call, '<IsTruncated>true</IsTruncated>'), 'no way to the rest'],
    [
      'repeats itself',
      (call) => page(call, '<IsTruncated>true</IsTruncated><NextContinuationToken>1</NextContinuationToken>'),
      'in a circle',
    ],
  ])('that %s is an error', async (_, answer, message) => {
    const bucket = Object.assign(await bucketWith({}), { intercept: answer });
    expect(await bucket.user.isRefused('s3://data/')).toContain(message);
  });
});

describe('the region', () => {
  test.each([
    [
      'a 301 without a Location',
      (call) => refuse(call, 301, 'PermanentRedirect', { 'x-amz-bucket-region': 'eu-north-1' }),
    ],
    ['a 403', (call) => refuse(call, 403, 'AccessDenied', { 'x-amz-bucket-region': 'eu-north-1' })],
    [
      'the body of a 400',
      (call) => refuse(call, 400, 'AuthorizationHeaderMalformed', {}, '<Region>eu-north-1</Region>'),
    ],
  ])('is learned from %s, once for all files', async (_, answer) => {
    const bucket = await bucketWith(named(...'abcde'));
    let wrong = 0;
    bucket.intercept = (call) => signerOf(call).region !== 'eu-north-1' && ++wrong && answer(call);
    const { user } = bucket;
    await user.succeeds('s3://data --retries 0');
    expect(await user.downloads('s3://data/a')).toMatchObject([{ status: 'downloaded' }]);
    expect([user.saved('data'), wrong]).toEqual([bucket.objects, 2]);
  });

  test.each([
    ['is no word', () => 'example.test/', 1],
    ['keeps changing', (call) => `region-${call.number}`, 3],
  ])('is not followed when it %s', async (_, regionFor, requests) => {
    const bucket = await bucketWith({});
    bucket.intercept = (call) => refuse(call, 301, 'PermanentRedirect', { 'x-amz-bucket-region': regionFor(call) });
    expect(await bucket.user.isRefused('s3://data/')).toContain('AWS_REGION');
    expect(bucket.origin.calls).toHaveLength(requests);
  });
});

describe('the URL of an object', () => {
  const profile = (settings = {}) => ({ name: 'p', settings: new Map(Object.entries(settings)), services: new Map() });

  test.each([
    ['s3', 'data', {}, {}, 'https://data.s3.us-east-1.amazonaws.com/a/../k'],
    ['s3', 'my.data', { AWS_REGION: 'eu-west-1' }, {}, 'https://s3.eu-west-1.amazonaws.com/my.data/a/../k'],
    ['s3', 'Old_Name', {}, { region: 'cn-north-1' }, 'https://s3.cn-north-1.amazonaws.com.cn/Old_Name/a/../k'],
    ['s3', 'data', {}, { 's3.addressing_style': 'path' }, 'https://s3.us-east-1.amazonaws.com/data/a/../k'],
    ['s3', 'data', { AWS_REGION: 'aws-global' }, {}, 'https://data.s3.amazonaws.com/a/../k'],
    ['s3', 'data', { AWS_REGION: 'eusc-de-east-1' }, {}, 'https://data.s3.eusc-de-east-1.amazonaws.eu/a/../k'],
    ['s3', 'data', { AWS_REGION: 'us-iso-east-1' }, {}, 'https://data.s3.us-iso-east-1.c2s.ic.gov/a/../k'],
    ['s3', 'data', { AWS_REGION: 'fips-us-gov-west-1' }, {}, 'https://data.s3-fips.us-gov-west-1.amazonaws.com/a/../k'],
    [
      's3',
      'data',
      { AWS_REGION: 'aws-global', AWS_USE_FIPS_ENDPOINT: 'true' },
      { 's3.use_dualstack_endpoint': 'true' },
      'https://data.s3-fips.dualstack.us-east-1.amazonaws.com/a/../k',
    ],
    [
      's3',
      'data',
      { AWS_USE_FIPS_ENDPOINT: 'false' },
      { use_fips_endpoint: 'true' },
      'https://data.s3.us-east-1.amazonaws.com/a/../k',
    ],
    [
      's3',
      'data',
      { AWS_ENDPOINT_URL: 'http://a.test' },
      { ignore_configured_endpoint_urls: 'true' },
      'https://data.s3.us-east-1.amazonaws.com/a/../k',
    ],
    [
      's3',
      'd--usw2-az1--x-s3',
      { AWS_REGION: 'us-west-2' },
      {},
      'https://d--usw2-az1--x-s3.s3express-usw2-az1.us-west-2.amazonaws.com/a/../k',
    ],
    [
      's3',
      'd--usw2-az1--x-s3',
      { AWS_REGION: 'us-west-2' },
      { use_fips_endpoint: 'true', use_dualstack_endpoint: 'true' },
      'https://d--usw2-az1--x-s3.s3express-fips-usw2-az1.dualstack.us-west-2.amazonaws.com/a/../k',
    ],
    ['gs', 'data', { AWS_REGION: 'eu-west-1' }, {}, 'https://storage.googleapis.com/data/a/../k'],
    ['s3', 'data', { AWS_ENDPOINT_URL: 'http://a.test:9/s3/' }, {}, 'http://a.test:9/s3/data/a/../k'],
    [
      's3',
      'data',
      { AWS_ENDPOINT_URL: 'http://a.test', AWS_ENDPOINT_URL_S3: 'http://b.test' },
      {},
      'http://b.test/data/a/../k',
    ],
    [
      's3',
      'data',
      {},
      { endpoint_url: 'http://a.test', 's3.addressing_style': 'virtual' },
      'http://data.a.test/a/../k',
    ],
  ])('in %s://%s with %j and %j is %s', (flavour, bucket, env, settings, expected) => {
    const endpoint = new Endpoint(flavour, env, profile(settings));
    expect(endpoint.urlOf(bucket, endpoint.region, 'a/../k')).toBe(expected);
  });

  test('is not made from an endpoint without a scheme', () => {
    expect(() => new Endpoint('s3', { AWS_ENDPOINT_URL: 'localhost:9000' }, profile())).toThrow('AWS_ENDPOINT_URL is');
  });
});

describe('an object', () => {
  // The check values of the CRC catalogue are for these nine digits.
  const BODY = '123456789';
  const crc = (hex: string) => Buffer.from(hex, 'hex').toString('base64');
  const [PARTS, NO_MD5] = [`"${'a'.repeat(32)}-2"`, etagOf('other')];
  const whole = { etag: PARTS, 'x-amz-checksum-type': 'FULL_OBJECT' };

  test.each([
    ['ETag', {}],
    ['ETag', { 'x-amz-server-side-encryption': 'AES256' }],
    ['ETag', { server: undefined, 'x-rgw-object-type': 'Normal' }],
    ['x-amz-checksum-sha256', { 'x-amz-checksum-sha256': base64('sha256', BODY) }],
    ['x-amz-checksum-crc64nvme', { ...whole, 'x-amz-checksum-crc64nvme': crc('ae8b14860a799888') }],
    ['x-amz-checksum-crc32c', { ...whole, 'x-amz-checksum-crc32c': crc('e3069283') }],
    ['x-amz-checksum-crc32', { ...whole, 'x-amz-checksum-crc32': crc('cbf43926') }],
    ['x-goog-hash', { server: 'UploadServer', 'x-goog-hash': `crc32c=${crc('e3069283')}` }],
  ])('is verified by %s, given %j', async (verifiedBy, headers) => {
    const bucket = Object.assign(await bucketWith({ k: BODY }), { headers });
    expect(await bucket.user.downloads('s3://data/k')).toMatchObject([{ verified: true, verifiedBy }]);
    bucket.spoil = () => '123456780';
    expect(await bucket.user.downloads('s3://data/k')).toMatchObject([{ error: { code: 'CHECKSUM_MISMATCH' } }]);
  });

  test.each([
    ['an upload in parts', { etag: PARTS }],
    ['a hash of parts', { etag: PARTS, 'x-amz-checksum-sha256': base64('sha256', 'parts') }],
    ['a composite CRC', { etag: PARTS, 'x-amz-checksum-type': 'COMPOSITE', 'x-amz-checksum-crc32': crc('00000001') }],
    ['a key from KMS', { etag: NO_MD5, 'x-amz-server-side-encryption': 'aws:kms' }],
    ["a customer's key", { etag: NO_MD5, 'x-amz-server-side-encryption-customer-algorithm': 'AES256' }],
    ['an unknown server', { etag: NO_MD5, server: 'Other' }],
    ["Swift's joined object", { etag: NO_MD5, 'x-rgw-object-type': 'Normal', 'x-static-large-object': 'True' }],
    ['a malformed checksum', { ...whole, 'x-amz-checksum-crc64nvme': 'short' }],
  ])('is not failed on a guess for %s', async (_, headers) => {
    const bucket = Object.assign(await bucketWith({ k: BODY }), { headers });
    expect(await bucket.user.downloads('s3://data/')).toMatchObject([{ verified: false }]);
  });

  test('resumes after a kill, and is still verified by the checksum that no range has', async () => {
    const body = textOf(2 * MiB);
    const bucket = await bucketWith({ k: body });
    const { user } = bucket;
    const checksums = { 'x-amz-checksum-sha256': base64('sha256', body) };
    Object.assign(bucket, { checksums, headers: whole, quirks: { silentAfter: 512 * KiB } });
    const first = user.begin('s3://data/k -x 1');
    await vi.waitUntil(async () => /"bytes":\d{6}/.test((await user.succeeds('status --json')).stdout), 30_000);
    first.child.kill('SIGKILL');
    await first.ended;
    bucket.quirks = {};
    const [done] = doneIn(await user.events('s3://data/k'));
    expect([done.verifiedBy, done.resumedBytes >= 512 * KiB]).toEqual(['x-amz-checksum-sha256', true]);
  });

  test('at gs:// is asked for as it is stored', async () => {
    const { user, origin } = await bucketWith(named('p/k'));
    await user.succeeds('gs://data/p/');
    expect(user.saved('p')).toEqual({ k: 'p/k' });
    expect(origin.calls.at(-1).request.headers['accept-encoding']).toBe('gzip');
  });

  test('that is redirected elsewhere takes no signature, session token or header along', async () => {
    const elsewhere = await serve(Buffer.from('moved'));
    const bucket = await bucketWith({}, { ...KEYS, AWS_SESSION_TOKEN: 'session' });
    bucket.intercept = (call) => !call.answer(307, { location: elsewhere.url });
    await bucket.user.succeeds('s3://data/k -H x-amz-request-payer:requester');
    const secrets = ({ calls }) => Object.keys(calls[0].request.headers).filter((name) => /^(auth|x-amz)/.test(name));
    expect(secrets(elsewhere)).toEqual([]);
    expect(bucket.origin.calls[0].request.headers.authorization).toContain('x-amz-request-payer;x-amz-security-token');
  });
});

test.each([
  [404, 'NoSuchBucket', KEYS, "Check the bucket's name"],
  [403, 'AccessDenied', {}, 'The request was anonymous'],
  [403, 'AccessDenied', KEYS, 'need s3:GetObject'],
  [403, 'InvalidAccessKeyId', KEYS, 'from the environment were refused'],
  [400, 'ExpiredToken', KEYS, 'have expired'],
  [403, 'RequestTimeTooSkewed', KEYS, 'clock is wrong'],
  [403, 'InvalidObjectState', KEYS, 'archived'],
  [400, 'UserProjectMissing', KEYS, 'x-amz-user-project: PROJECT'],
])('%i %s comes with advice', async (status, code, keys, advice) => {
  const bucket = await bucketWith({}, keys);
  bucket.intercept = (call) => refuse(call, status, code);
  expect(await bucket.user.isRefused('s3://data/k')).toContain(advice);
});
