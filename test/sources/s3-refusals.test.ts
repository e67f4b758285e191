import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { authority, serveTls } from '../support/tls.js';
import { bucketWith, isListing, KEYS, page, refuse, signerOf } from './s3-server.js';
import { named, user } from './user.js';

const TEXT = '1,2,3\n'.repeat(999);

test('archived objects cost one request each, and hold up no others', async () => {
  const cold = Array.from({ length: 120 }, (_, number) => `cold/${number}`);
  const bucket = Object.assign(await bucketWith(named(...cold, 'warm/a', 'warm/b')), { pageSize: 1000 });
  bucket.intercept = (call) => call.path.includes('/cold/') && refuse(call, 403, 'InvalidObjectState');
  expect(await bucket.user.fails(8, 's3://data/')).not.toContain('denied every file');
  expect([bucket.user.saved('data'), bucket.origin.calls.length]).toEqual([named('warm/a', 'warm/b'), 123]);
});

test.each(['', ' --dry-run'])('a folder without its slash is found under a policy for it alone%s', async (flag) => {
  const bucket = await bucketWith(named('home/team/a', 'home/team/b'));
  bucket.intercept = (call) =>
    !decodeURIComponent(call.path).includes('home/team/') && refuse(call, 403, 'AccessDenied');
  const summary = (await bucket.user.events(`s3://data/home/team${flag}`)).at(-1);
  expect(summary.downloaded + summary.planned).toBe(2);
  expect(await bucket.user.fails(3, 's3://data/home/other')).toContain('s3:GetObject');
});

test('an object that is stored zipped is saved so, from a store that would unzip it', async () => {
  const stored = gzipSync(TEXT);
  const bucket = await bucketWith({});
  bucket.intercept = (call) => {
    if (isListing(call)) return page(call, `<Contents><Key>k</Key><Size>${stored.length}</Size></Contents>`);
    const isAccepted = call.request.headers['accept-encoding'] === 'gzip';
    return isAccepted ? call.file(stored, { headers: { 'content-encoding': 'gzip' } }) : call.file(Buffer.from(TEXT));
  };
  const [{ path }] = await bucket.user.downloads('s3://data/');
  expect(readFileSync(path)).toEqual(stored);
});

test('an object that a web server would zip on the way is saved as it is stored', async () => {
  const bucket = await bucketWith({ k: TEXT });
  const headers = { 'content-encoding': 'gzip', 'content-length': undefined, etag: 'W/"x"' };
  bucket.intercept = (call) =>
    call.request.headers['accept-encoding'] === 'gzip' && call.file(gzipSync(TEXT), { range: null, headers });
  const [{ path }] = await bucket.user.downloads('s3://data/k');
  expect(readFileSync(path, 'utf8')).toBe(TEXT);
});

test.each([200, 400])('a region that is named only by HeadBucket, with %i, is found', async (status) => {
  const bucket = await bucketWith(named('k'));
  bucket.intercept = (call) => {
    if (call.request.method === 'HEAD' && call.path === '/data')
      return !call.answer(status, { 'x-amz-bucket-region': 'af-south-1' });
    return signerOf(call).region !== 'af-south-1' && refuse(call, 400, 'IllegalLocationConstraintException');
  };
  expect(await bucket.user.downloads('s3://data/k')).toMatchObject([{ status: 'downloaded' }]);
});

test('the authority in AWS_CA_BUNDLE is trusted', async () => {
  const { url, cacert } = await serveTls((_, response) => response.end('body'), authority());
  const { fails, succeeds } = user({ ...KEYS, AWS_ENDPOINT_URL: url });
  expect(await fails(4, 's3://data/k')).toContain('TLS');
  await succeeds('s3://data/k', { AWS_CA_BUNDLE: cacert });
});

test("a profile's ca_bundle is trusted at the store alone, and a missing one is named", async () => {
  const ca = authority();
  const elsewhere = await serveTls((_, response) => response.end('body'), ca);
  const { url, cacert } = await serveTls((_, response) => response.end('body'), ca);
  const { fails, succeeds, write, saved } = user({ ...KEYS, AWS_ENDPOINT_URL: url });
  write('.aws/config', `[default]\nca_bundle = ${cacert}\n[profile lost]\nca_bundle = lost.pem\n`);
  write('list', `s3://data/k\n${elsewhere.url}other\n`);
  expect(await fails(8, '-i list -d out -j 1')).toContain('TLS');
  expect(saved('out')).toEqual({ k: 'body' });
  expect(await fails(2, 's3://data/k', { AWS_PROFILE: 'lost' })).toContain('lost.pem');
  await succeeds('s3://data/k', { AWS_PROFILE: 'lost', AWS_CA_BUNDLE: cacert });
});
