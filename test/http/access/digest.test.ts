import { expect, test } from 'vitest';
import { parseChallenges } from '../../../src/http/access/challenges.js';
import { chooseDigest, DigestSession } from '../../../src/http/access/digest.js';
import { clientWith, fetchBytes, fetchText, fileWith, never, resourceAt } from '../../support/http.js';
import { type Call, hashOf, serve } from '../../support/origin.js';

const file = Buffer.from('0123456789');
const user = 'mé:pä:ss';
const CHALLENGE = 'Digest realm="r", nonce="n", qop="auth"';
const schemesAt = (origin) => origin.calls.map((call) => call.request.headers.authorization?.split(' ')[0]);

function fieldsOf({ request }: Call) {
  const header = Buffer.from(request.headers.authorization ?? '', 'latin1').toString();
  const fields = [...header.matchAll(/(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^,]*))/g)];
  return Object.fromEntries(fields.map(([, name, quoted, bare]) => [name, quoted?.replace(/\\(.)/g, '$1') ?? bare]));
}

function isSigned(call: Call, hash = 'md5') {
  const { username, userhash, realm, nonce, uri, algorithm, qop, nc, cnonce, response } = fieldsOf(call);
  const digest = (...parts: string[]) => hashOf(parts.join(':'), hash);
  const secret = digest('mé', realm, 'pä:ss');
  const key = algorithm?.endsWith('-sess') ? digest(secret, nonce, cnonce) : secret;
  const request = digest('GET', uri, ...(qop === 'auth-int' ? [digest('')] : []));
  const expected = digest(key, nonce, ...(qop ? [nc, cnonce, qop] : []), request);
  return username === (userhash ? digest('mé', realm) : 'mé') && uri === call.path && response === expected;
}

const refuse = (call: Call, challenge: string | string[]) => call.answer(401, { 'www-authenticate': challenge });
const guarded = (challenge: string | string[] = CHALLENGE, hash = 'md5') =>
  serve((call) => (isSigned(call, hash) ? call.file(file) : refuse(call, challenge)));

test.each([
  ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
  ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
])('gives the response of RFC 7616 for %s', (algorithm, response) => {
  const nonce = '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v';
  const header = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="${nonce}"`;
  const cnonce = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
  const session = new DigestSession(chooseDigest(parseChallenges(header)), cnonce);
  expect(session.sign({ login: 'Mufasa', password: 'Circle of Life' }, '/dir/index.html')).toContain(`"${response}"`);
});

test.each([
  [`${CHALLENGE}, opaque="o=="`, 'md5', { opaque: 'o==', qop: 'auth', nc: '00000001' }],
  ['digest REALM = "a, \\"b\\"",nonce=n', 'md5', { realm: 'a, "b"' }],
  [`${CHALLENGE}, algorithm=MD5-sess`, 'md5', { algorithm: 'MD5-sess' }],
  [`${CHALLENGE}, algorithm="SHA-256-sess"`, 'sha256', { algorithm: 'SHA-256-sess' }],
  [`${CHALLENGE}, algorithm=SHA-512-256, userhash=true`, 'sha512-256', { userhash: 'true' }],
  ['Digest realm="r", nonce="n", qop="auth-int"', 'md5', { qop: 'auth-int' }],
  [`Negotiate YWJj, Basic realm="Digest, b", ${CHALLENGE}, NTLM`, 'md5', { realm: 'r' }],
  [[`${CHALLENGE}, algorithm=NEW`, CHALLENGE, `${CHALLENGE}, algorithm=SHA-256`], 'sha256', { algorithm: 'SHA-256' }],
])('answers %s', async (challenge, hash, fields) => {
  const origin = await guarded(challenge, hash);
  expect(await fetchText(`${origin.url}?a=it's`, { user })).toBe(String(file));
  expect(fieldsOf(origin.calls[1])).toMatchObject(fields);
});

test('takes the credentials from the URL or from netrc', async () => {
  const { url } = await guarded();
  expect(await fetchText(url.replace('//', '//m%C3%A9:p%C3%A4:ss@'))).toBe(String(file));
  for (const entry of ['machine 127.0.0.1', 'default']) {
    expect(await fetchText(url, { netrcFile: fileWith(`${entry} login mé password pä:ss`) })).toBe(String(file));
  }
});

test('counts parallel ranges and later files on one nonce, and sends no more Basic', async () => {
  const [origin, client] = [await guarded(), clientWith()];
  const resource = resourceAt(origin.url, { user }, client);
  await fetchBytes(resource);
  const parts = await Promise.all([0, 1, 2].map((start) => fetchBytes(resource, { start, end: start + 1 })));
  await fetchText(`${origin.base}/other`, { user }, client);
  expect(parts.join('')).toBe('012');
  expect(schemesAt(origin)).toEqual(['Basic', ...Array(5).fill('Digest')]);
  expect(origin.calls.map((call) => Number(fieldsOf(call).nc ?? 0)).sort()).toEqual([0, 1, 2, 3, 4, 5]);
});

test.each(['', ', stale=true'])('gets parallel requests past nonces that work once%s', async (stale) => {
  const unused = new Set();
  const origin = await serve((call) => {
    if (isSigned(call) && unused.delete(fieldsOf(call).nonce)) return call.file(file);
    unused.add(`n${call.number}`);
    refuse(call, `Digest realm="r", nonce="n${call.number}", qop="auth"${stale}`);
  });
  const resource = resourceAt(origin.url, { user });
  for (const _ of [1, 2]) {
    expect(await Promise.all(Array.from({ length: 8 }, () => fetchBytes(resource)))).toEqual(Array(8).fill(file));
  }
});

test('moves on to the nonce that the server announces', async () => {
  const origin = await serve((call) =>
    isSigned(call) ? call.file(file, { headers: { 'authentication-info': 'nextnonce="m"' } }) : refuse(call, CHALLENGE),
  );
  const resource = resourceAt(origin.url, { user });
  for (const _ of [1, 2]) await fetchBytes(resource);
  expect(fieldsOf(origin.calls[2])).toMatchObject({ nonce: 'm', nc: '00000001' });
});

test.each([
  ['a wrong password', CHALLENGE, { user: 'mé:wrong' }, 2],
  ['a name with a line break', CHALLENGE, { user: 'a\r\nb:c' }, 2],
  ['nonces that are always stale', `${CHALLENGE}, stale=TRUE`, { user: 'mé:wrong' }, 6],
  ['an unknown algorithm', `${CHALLENGE}, algorithm=NEW`, { user }, 1],
  ['refused Basic credentials', 'Basic realm="r"', { user }, 1],
  ["a caller's own header", CHALLENGE, { user, headers: { authorization: 'Bearer a' } }, 1],
  ['no credentials', CHALLENGE, {}, 1],
])('%s: the 401 stands', async (_, challenge, access, requests) => {
  const origin = await guarded(challenge);
  const { status } = await resourceAt(origin.url, access).get(undefined, never);
  expect([status, origin.calls.length]).toEqual([401, requests]);
});

test('a challenge from the target of a redirect is not answered with the credentials of home', async () => {
  const store = await guarded();
  const front = await serve((call) => call.answer(302, { location: store.url }));
  await fetchText(front.url, { user });
  expect(schemesAt(store)).toEqual([undefined]);
});

test('a folder that wants Basic gets it, and the rest of the origin keeps Digest', async () => {
  const origin = await serve((call) => {
    if (call.path !== '/basic') return isSigned(call) ? call.file(file) : refuse(call, CHALLENGE);
    return call.request.headers.authorization.startsWith('Basic') ? call.file(file) : refuse(call, 'Basic realm="b"');
  });
  const client = clientWith();
  for (const path of ['/a', '/basic', '/b']) await fetchText(origin.base + path, { user }, client);
  expect(schemesAt(origin)).toEqual(['Basic', 'Digest', 'Digest', 'Basic', 'Digest']);
});
