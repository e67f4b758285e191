import { inspect } from 'node:util';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { isOverload } from '../../src/hosts/retries.js';
import { rangeMayExplain } from '../../src/http/judge.js';
import { explainRefusal } from '../../src/http/refusal.js';
import { fileWith, never, resourceAt } from '../support/http.js';
import { bytes, MiB, serve } from '../support/origin.js';
import { twoHostsTest } from '../support/platform.js';

const explain = async (url: string, access = {}) => explainRefusal(await resourceAt(url, access).get(undefined, never));
const refusing = (status: number, headers = {}, body: string | Buffer = '') =>
  serve((call) => call.response.writeHead(status, headers).end(body));
const afterStatus = ({ message }) => message.replace(/^127\.0\.0\.1:\d+ answered 403 Forbidden/, '');
const xml = (code: string, message: string, more = '') =>
  `<?xml version="1.0"?>\n<Error><Code>${code}</Code><Message>${message}</Message>${more}</Error>`;

test.each([
  ['S3', xml('NoSuchKey', 'It&apos;s gone.', '<Key>a</Key>'), "NoSuchKey: It's gone"],
  ['Google', xml('AccessDenied', 'Access denied.', '<Details>No billing.</Details>'), 'AccessDenied: No billing'],
  ['Azure', `\ufeff${xml('BlobArchived', 'Archived.\nRequestId:1\nTime:2')}`, 'BlobArchived: Archived'],
  ['WebDAV', '<d:error xmlns:d="DAV:"><s:message><![CDATA[a < b]]></s:message></d:error>', 'a < b'],
  ['GitHub', '{"message":"Bad credentials","documentation_url":"x","status":"403"}', 'Bad credentials'],
  ['Hugging Face', '{"error":"Repository is gated"}', 'Repository is gated'],
  ['RFC 9457', '{"type":"x","title":"No credit","detail":"It costs 50.","status":403}', 'No credit: It costs 50'],
  ['a registry', '{"errors":[{"code":"DENIED","message":"no access","detail":[{}]}]}', 'DENIED: no access'],
  ['a nested error', '{"error":{"code":403,"message":"Over quota","errors":[]}}', 'Over quota'],
  ['OAuth', '{"error":"invalid_scope","error_description":"Too wide"}', 'invalid_scope: Too wide'],
  ['JSON that is cut off', '{"Message":"Caf\\u00e9 closed","trace":"at', 'Café closed'],
  ['plain text', '[E12] Daily limit\r\n  reached.\n', '[E12] Daily limit reached'],
  ['escape codes', 'a\x1b]0;b\x07\u202ec', 'a\ufffd]0;b\ufffd\ufffdc'],
  ['long text', 'word '.repeat(MiB), `${'word '.repeat(48)}…`],
  ['a title', '<html><title>403 - Not in your country</title><code>x</code>', '403 - Not in your country'],
  ['a heading', '<title>Error</title><h1>Hotlinking is off</h1>', 'Hotlinking is off'],
])('shows the reason in %s', async (_, body, reason) => {
  const error = await explain((await refusing(403, {}, body)).url);
  expect(afterStatus(error)).toBe(`: "${reason}".`);
  expect(error).toMatchObject({ code: 'HTTP_STATUS', status: 403, transient: false });
});

test.each([
  ['nothing', ''],
  ['the status', 'Forbidden\n'],
  ['a stock page', '<html><title>403 Forbidden</title><h1>Forbidden</h1><hr>nginx</html>'],
  ['other JSON', '{"ok":false,"error":null}'],
  ['deep JSON', `${'{"error":'.repeat(3000)}1${'}'.repeat(3000)}`],
  ['binary data', bytes(500)],
  ['damaged gzip', Buffer.from([0x1f, 0x8b, 1, 2, 3, 4, 5])],
  ['gzip that unpacks hugely', gzipSync(Buffer.alloc(16 * MiB, 'a'))],
])('adds nothing for a body of %s', async (_, body) => {
  expect(afterStatus(await explain((await refusing(403, {}, body)).url))).toBe('.');
});

test.each([
  [{ 'content-encoding': 'gzip' }, gzipSync('No entry').subarray(0, -8), 'No entry'],
  [{ 'content-encoding': 'deflate' }, deflateSync('No entry'), 'No entry'],
  [{ 'content-encoding': 'br' }, brotliCompressSync('No entry'), 'No entry'],
  [{ 'content-type': 'text/plain; charset=windows-1251' }, Buffer.from([0xcd, 0xe5, 0xf2]), 'Нет'],
  [{ 'x-error-code': 'GatedRepo', 'x-error-message': 'Accept the terms.' }, 'Other', 'GatedRepo: Accept the terms'],
  [{ 'x-ms-error-code': 'BlobArchived' }, '', 'BlobArchived'],
  [{ 'www-authenticate': 'Bearer error="bad_scope", error_description="Needs read"' }, '', 'bad_scope: Needs read'],
])('shows the reason under %j', async (headers, body, reason) => {
  expect(afterStatus(await explain((await refusing(403, headers, body)).url))).toBe(`: "${reason}".`);
});

test.each(['hangs', 'breaks'])('shows what came of a body that %s, and hangs up', async (fate) => {
  const origin = await serve(({ response }) =>
    response.writeHead(403).write('Go away', () => fate === 'breaks' && response.socket.end()),
  );
  expect(afterStatus(await explain(origin.url, { timeout: '1h' }))).toBe(': "Go away".');
  await vi.waitUntil(() => origin.active === 0);
});

test('masks whatever the server echoes of the request', async () => {
  const origin = await serve((call) => {
    if (call.number === 1) return call.answer(302, { location: '/b?step=hush1', 'set-cookie': 'id=hush2' });
    if (call.number === 2) return call.answer(302, { location: '/c?sig=hush%2B3' });
    const { authorization, cookie, 'x-key': key, 'proxy-authorization': proxy } = call.request.headers;
    const logins = [authorization, proxy].map((header) => atob(header.slice(6)));
    call.answer(403, {}, `Bad hush0 hush1 hush+3 ${[authorization, cookie, key, proxy, ...logins].join(' ')}`);
  });
  const proxy = origin.base.replace('//', '//proxy:hush6@');
  const error = await explain(`${origin.url}?token=hush0`, { user: 'me:hush4', headers: { 'x-key': 'hush5' }, proxy });
  expect(afterStatus(error)).toMatch(/^: "Bad [* :]+"\.$/);
  expect(inspect(error)).not.toContain('hush');
});

test.each([
  [403, { 'cf-mitigated': 'challenge' }, ''],
  [202, { 'x-amzn-waf-action': 'challenge' }, ''],
  [405, { 'x-amzn-waf-action': 'captcha' }, ''],
  [429, { 'x-vercel-mitigated': 'challenge' }, ''],
  [503, {}, '<title>Just a moment...</title>'],
  [403, {}, '<script src="https://ct.captcha-delivery.com/c.js"></script>'],
])('a %i with %j %s is a bot challenge, which nothing heals', async (status, headers, body) => {
  const error = await explain((await refusing(status, headers, body)).url);
  expect(error).toMatchObject({ status, transient: false, message: expect.stringContaining('bot challenge') });
  expect([rangeMayExplain(error), isOverload(error)]).toEqual([false, false]);
});

test("an outage behind a bot filter's script can still heal", async () => {
  const page = '<title>Back soon</title><script src="/cdn-cgi/challenge-platform/scripts/jsd/main.js"></script>';
  expect(await explain((await refusing(503, { server: 'cloudflare' }, page)).url)).toMatchObject({ transient: true });
});

test('a link for a form is explained', async () => {
  const { message, hint } = await explain((await refusing(405, { allow: 'POST, OPTIONS' })).url);
  expect([message, hint]).toEqual([
    expect.stringContaining('(it allows POST, OPTIONS).'),
    expect.stringContaining('form'),
  ]);
});

const NEW_LINK = /^The link has expired.*resumes/;

test.each([
  [403, '?X-Amz-Signature=abc', xml('AccessDenied', 'Request has expired'), NEW_LINK],
  [400, '', xml('ExpiredToken', 'Too old.'), NEW_LINK],
  [
    403,
    '?sig=abc',
    xml(
      'A',
      'B',
      '<AuthenticationErrorDetail>Signature not valid in the specified time frame</AuthenticationErrorDetail>',
    ),
    NEW_LINK,
  ],
  [403, '?Expires=1500000000&Signature=abc', '', NEW_LINK],
  [403, '?X-Goog-Date=20200101T000000Z&X-Goog-Expires=60', '', NEW_LINK],
  [403, '?se=2020-01-01T00%3A00%3A00Z&sig=abc', '', NEW_LINK],
  [410, '', '', NEW_LINK],
  [403, '?X-Amz-Date=29990101T000000Z&X-Amz-Expires=60', '', /may have expired/],
  [403, '?X-Amz-Signature=abc', xml('SignatureDoesNotMatch', 'Check your key.'), /not as it was signed/],
  [400, '?X-Amz-Signature=abc', xml('InvalidArgument', 'Only one auth mechanism allowed'), /leave out the credentials/],
  [404, '?Expires=1500000000', '', /Check the URL/],
])('a %i for %j with %j gets the hint %s', async (status, query, body, hint) => {
  expect((await explain((await refusing(status, {}, body)).url + query)).hint).toMatch(hint);
});

test.each([
  ['Basic realm="a"', undefined, '', /^Give credentials/],
  ['Basic realm="a"', 'me:pw', '', /were refused/],
  ['Basic realm="a"', 'me:pw', 'Token expired', /credentials have expired/],
  ['Bearer realm="a"', undefined, 'Invalid or expired token', /Bearer TOKEN/],
  ['Negotiate, NTLM', 'me:pw', '', /NTLM/],
])('a 401 that wants %s from %s with %j gets the hint %s', async (challenge, user, body, hint) => {
  const { url } = await refusing(401, { 'www-authenticate': challenge }, body);
  expect((await explain(url, { user })).hint).toMatch(hint);
});

twoHostsTest.each([
  [401, '', () => ({ user: 'me:pw' }), true],
  [403, '', () => ({ headers: { 'x-key': 'k' } }), true],
  [401, '', () => ({ netrcFile: fileWith('machine 127.0.0.1 login me password pw') }), true],
  [401, '', () => ({ headers: { 'accept-language': 'fr' } }), false],
  [403, '?Signature=abc', () => ({ user: 'me:pw' }), false],
])('says when a redirect left credentials behind (%#)', async (status, query, access, wereLeft) => {
  const store = await serve((call) => call.answer(status), '127.0.0.2');
  const front = await serve((call) => call.answer(302, { location: store.url + query }));
  const { hint } = await explain(front.url, access());
  expect(hint.includes(`not sent to ${store.base}, where a redirect led`)).toBe(wereLeft);
});
