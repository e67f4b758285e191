import { inspect } from 'node:util';
import { Agent } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { VERSION } from '../../../src/api/version.js';
import { failureOf, fetchBytes, fetchText, fileWith, resourceAt } from '../../support/http.js';
import { serve } from '../../support/origin.js';
import { twoHostsTest } from '../../support/platform.js';
import { serveTls } from '../../support/tls.js';

const file = Buffer.from('file');
const headersAt = (origin) => origin.calls.at(-1).request.headers;
const loginAt = (origin) => String(Buffer.from(headersAt(origin).authorization?.slice(6) ?? '', 'base64'));
const withUser = (url: string, userinfo: string) => url.replace('//', `//${userinfo}@`);

async function redirecting(storeHost = '127.0.0.2') {
  const store = await serve(file, storeHost);
  return { store, front: await serve((call) => call.answer(302, { location: store.url })) };
}

test('a request names the product and asks for unencoded bytes, whatever the caller says of range and encoding', async () => {
  const origin = await serve(file);
  const headers = { Range: 'bytes=0-0', 'Accept-Encoding': 'gzip', 'Keep-Alive': '5', Accept: '' };
  await fetchBytes(resourceAt(origin.url, { headers }), { start: 1, end: Infinity });
  expect(headersAt(origin)).toEqual({
    host: new URL(origin.url).host,
    connection: 'keep-alive',
    'user-agent': `rangefetch/${VERSION}`,
    'accept-encoding': 'identity',
    range: 'bytes=1-',
  });
});

twoHostsTest.each(['127.0.0.1', '127.0.0.2'])(
  'only harmless headers follow a redirect to another origin on %s',
  async (host) => {
    const { front, store } = await redirecting(host);
    const headers = { Cookie: 'id=hush', 'X-Api-Key': 'hush', Host: 'hush.test', 'Accept-Language': 'fr' };
    await fetchText(front.url, { headers, user: 'me:pw', userAgent: 'mine', referer: 'http://page.test/' });
    expect(headersAt(front)).toMatchObject({ cookie: 'id=hush', 'x-api-key': 'hush', host: 'hush.test' });
    expect(headersAt(store)).toMatchObject({
      'accept-language': 'fr',
      'user-agent': 'mine',
      referer: 'http://page.test/',
    });
    expect(inspect(headersAt(store))).not.toMatch(/hush|authorization/);
  },
);

test('a mirror gets its own credentials and none of those for home', async () => {
  const [home, mirror] = [await serve(file), await serve(file)];
  const access = { home: new URL(withUser(home.url, 'home:pw')), headers: { 'x-key': 'hush' } };
  await fetchText(mirror.url, { ...access, user: 'me:pw' });
  expect(inspect(headersAt(mirror))).not.toMatch(/hush|authorization/);
  await fetchText(withUser(mirror.url, 'own:pw'), { ...access, user: 'me:pw' });
  await fetchText(`${home.base}/SHA256SUMS`, access);
  expect([loginAt(mirror), loginAt(home)]).toEqual(['own:pw', 'home:pw']);
});

test('a header wins over user, user over the URL, and the URL over netrc', async () => {
  const origin = await serve(file);
  const netrcFile = fileWith('machine 127.0.0.1 login netrc password one\nmachine 127.0.0.1 login bob password two');
  const inUrl = withUser(origin.url, 'a%40b:%C3%A9:100%');
  for (const [url, access, login] of [
    [inUrl, { user: 'me:a:b', headers: { Authorization: `Basic ${btoa('header:pw')}` } }, 'header:pw'],
    [inUrl, { user: 'me:a:b' }, 'me:a:b'],
    [inUrl, {}, 'a@b:é:100%'],
    [origin.url, {}, 'netrc:one'],
    [origin.url, { user: 'bob' }, 'bob:two'],
    [withUser(origin.url, 'token'), {}, 'token:'],
  ]) {
    await fetchText(url, { netrcFile, ...access });
    expect(loginAt(origin)).toBe(login);
  }
});

twoHostsTest('each hop gets its own netrc entry', async () => {
  const { front, store } = await redirecting();
  await fetchText(front.url, { netrcFile: fileWith('machine 127.0.0.2 login store password pw') });
  expect([loginAt(front), loginAt(store)]).toEqual(['', 'store:pw']);
});

test("netrc's default entry is sent only after a 401, and only at the URL's origin", async () => {
  const netrcFile = fileWith('default login anyone password pw');
  const open = await serve(file);
  const guarded = await serve((call) => (call.request.headers.authorization ? call.file(file) : call.answer(401)));
  const front = await serve((call) => call.answer(302, { location: guarded.url }));
  await fetchText(open.url, { netrcFile });
  await fetchText(front.url, { netrcFile });
  expect([loginAt(open), loginAt(front), loginAt(guarded)]).toEqual(['', '', '']);

  guarded.calls.length = 0;
  const resource = resourceAt(guarded.url, { netrcFile });
  for (const _ of [1, 2]) expect(await fetchBytes(resource)).toEqual(file);
  const sent = guarded.calls.map((call) => call.request.headers.authorization);
  expect(sent).toEqual([undefined, ...Array(2).fill(`Basic ${btoa('anyone:pw')}`)]);
});

test.each([
  ['http://a.test', 'https://a.test', true],
  ['https://a.test', 'http://a.test', false],
  ['http://a.test', 'https://a.test:8443', false],
  ['http://a.test:8080', 'https://a.test', false],
  ['http://a.test', 'https://www.a.test', false],
])('credentials follow a redirect from %s to %s: %s', async (from, to, follow) => {
  const server = await serve((call) => (call.path === '/from' ? call.answer(302, { location: to }) : call.file(file)));
  // A test cannot listen on the default ports, so every origin is led to the one server.
  const agent = new Agent();
  onTestFinished(() => agent.destroy());
  const dispatcher = { dispatch: (options, handler) => agent.dispatch({ ...options, origin: server.base }, handler) };
  await fetchText(`${from}/from`, { dispatcher, user: 'me:pw', headers: { 'x-key': 'k' } });
  expect([loginAt(server), headersAt(server)['x-key']]).toEqual(follow ? ['me:pw', 'k'] : ['', undefined]);
  await fetchText(withUser(`${from}/from`, 'url:pw'), { dispatcher });
  expect(loginAt(server)).toBe(follow ? 'url:pw' : '');
});

test('a redirect from HTTPS to HTTP gets no netrc password', async () => {
  const store = await serve(file);
  const { url, cacert } = await serveTls((_, response) => response.writeHead(302, { location: store.url }).end());
  await fetchText(url, { cacert, netrcFile: fileWith('machine 127.0.0.1 login me password pw') });
  expect(loginAt(store)).toBe('');
});

twoHostsTest('a headers function is asked before each request to home, and for no other', async () => {
  const { front, store } = await redirecting();
  let count = 0;
  const headers = async () => ({ authorization: `Bearer ${++count}` });
  for (const url of [store.url, front.url]) {
    const resource = resourceAt(url, { headers });
    for (const _ of [1, 2]) await fetchBytes(resource);
  }
  const sent = [...front.calls, ...store.calls].map((call) => call.request.headers.authorization);
  expect(sent).toEqual(['Bearer 3', 'Bearer 1', 'Bearer 2', undefined, undefined]);
});

test('a headers function that throws fails the request with its error as the cause', async () => {
  const cause = new Error('no token');
  const error = await failureOf(fetchText((await serve(file)).url, { headers: () => Promise.reject(cause) }));
  expect(error).toMatchObject({ code: 'UNEXPECTED', cause });
});

test('text beyond ASCII is sent as UTF-8', async () => {
  const origin = await serve(file);
  await fetchText(origin.url, { headers: { 'x-name': 'é 日本' } });
  expect(String(Buffer.from(headersAt(origin)['x-name'], 'latin1'))).toBe('é 日本');
});

test.each([
  { headers: { 'x-key': 'hush\r\nx-other: 1' } },
  { headers: () => ({ 'x-key': 'hush\n' }) },
  { headers: { 'Authorization Bearer hush': '' } },
  { headers: new Map([['x-key', 'hush']]) },
  { userAgent: 'hush\0' },
])('refuses %j unsent and unquoted', async (access) => {
  const origin = await serve(file);
  const error = await failureOf(fetchText(origin.url, access));
  expect([error.code, origin.connections]).toEqual(['INVALID_INPUT', 0]);
  expect(inspect(error)).not.toContain('hush');
});
