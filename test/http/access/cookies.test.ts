import { expect, test } from 'vitest';
import { Cookies } from '../../../src/http/access/cookies.js';
import { clientWith, fetchBytes, fetchText, fileWith, resourceAt } from '../../support/http.js';
import { serve } from '../../support/origin.js';
import { twoHostsTest } from '../../support/platform.js';

const headerFor = async (file: string | Buffer, url: string) =>
  (await Cookies.load(fileWith(file))).headerFor(new URL(url));

twoHostsTest(
  "cookies from a redirect join the caller's own, reach later downloads, and stay with their host",
  async () => {
    const echo = (call) => call.answer(200, {}, call.request.headers.cookie ?? 'none');
    const setCookie = ['a=1; Expires=Fri, 01 Jan 2100 00:00:00 GMT', 'b=2', 'c=3; Domain=other.test', '\t'];
    const origin = await serve((call) =>
      call.number === 1 ? call.answer(302, { location: call.path, 'set-cookie': setCookie }) : echo(call),
    );
    const client = clientWith();
    const cookieAt = async (url, access = {}) => String(await fetchBytes(resourceAt(url, access, client)));
    expect(await cookieAt(origin.url, { headers: { cookie: 'own=0' } })).toBe('own=0; a=1; b=2');
    expect(await cookieAt(origin.url)).toBe('a=1; b=2');
    expect(await cookieAt((await serve(echo, '127.0.0.2')).url)).toBe('none');
  },
);

test("a server's cookie replaces the one from the file", async () => {
  const origin = await serve((call) =>
    call.request.headers.cookie === 'id=old'
      ? call.answer(302, { location: '/next', 'set-cookie': 'id=new; Path=/' })
      : call.answer(200, {}, call.request.headers.cookie),
  );
  expect(await fetchText(origin.url, { cookies: fileWith('127.0.0.1\tFALSE\t/\tFALSE\t0\tid\told') })).toBe('id=new');
});

test.each([
  ['https://example.com/private/a', 'deep=4; wide=1; host=2; safe=3'],
  ['http://example.com/', 'wide=1; host=2'],
  ['https://www.example.com/', 'wide=1'],
  ['https://example.org/', ''],
])('a cookie file gives %s the cookies %j', async (url, header) => {
  const file = [
    '# Netscape HTTP Cookie File',
    '',
    '.example.com\tTRUE\t/\tFALSE\t0\twide\t1',
    '#HttpOnly_example.com\tFALSE\t/\tFALSE\t4102444800\thost\t2',
    'example.com\tFALSE\t/\tTRUE\t0\tsafe\t3',
    'example.com\tFALSE\t/private\tFALSE\t0\tdeep\t4',
    'example.com\tFALSE\t/\tFALSE\t1000\texpired\t5',
  ];
  expect(await headerFor(file.join('\n'), url)).toBe(header);
});

test.each([
  ['spaces for tabs', '  Example.com   false  /  false  0  id  a b ', 'id=a b'],
  ['no expiry', 'example.com\tFALSE\t/\tFALSE\t\tid\t1', 'id=1'],
  ['an expiry in microseconds', 'example.com\tFALSE\t/\tFALSE\t1.339e+16\tid\t1', 'id=1'],
  ['a port', 'example.com:8080\tFALSE\t/\tFALSE\t0\tid\t1', 'id=1'],
  ['no value', 'example.com\tFALSE\t/\tFALSE\t0\tid\t', 'id='],
  ['UTF-16', Buffer.from('\ufeffexample.com\tFALSE\t/\tFALSE\t0\tid\té\r\n', 'utf16le'), 'id=\xc3\xa9'],
])('reads a cookie line with %s', async (_, file, header) => {
  expect(await headerFor(file, 'http://example.com/')).toBe(header);
});

test.each(['localhost', '::1'])('reads a cookie for %s', async (host) => {
  const url = `http://${host.includes(':') ? `[${host}]` : host}:8080/`;
  expect(await headerFor(`${host}\tFALSE\t/\tFALSE\t0\tid\t1`, url)).toBe('id=1');
});

test('refuses a file without any cookie, and does not quote it', async () => {
  await expect(headerFor('# Cookies\n[{"name": "id", "value": "hush"}]', 'http://example.com/')).rejects.toMatchObject({
    code: 'INVALID_INPUT',
    message: expect.stringMatching(/^Line 2 (?!.*hush)/),
  });
});

test('passes over bad lines among cookies, with one warning for all downloads', async () => {
  const origin = await serve((call) => call.answer(200, {}, call.request.headers.cookie));
  const cookies = fileWith('# Cookies\nhush\n127.0.0.1\tFALSE\t/\tFALSE\t0\tid\t1\n127.0.0.1\thush\n');
  const [client, warnings] = [clientWith({ cookies }), []];
  for (const _ of [1, 2]) {
    expect(await fetchText(origin.url, { onWarning: (message) => warnings.push(message) }, client)).toBe('id=1');
  }
  expect(warnings).toEqual([`Line 2 of the cookie file ${cookies} is no cookie, and is passed over, like 1 more.`]);
});

test.each([
  ['/my%20files', '/my%20files/a', true],
  ['/my files', '/my%20files/a', true],
  ['/caf%c3%a9/', '/caf%C3%A9/a', true],
  ['/café', '/caf%C3%A9/a', true],
  ['/%7Eme', '/~me/a', true],
  ['/my%20files', '/my%20files/caf%E9 100%', true],
  ['/a%2fb%3F', '/a%2Fb%3F/c', true],
  ['/a%2Fb', '/a/b/c', false],
  ['/a', '/a%2Fb', false],
  ['/my%20files', '/my%20files2/a', false],
])('the cookie path %s matches %s: %s', async (path, requested, matches) => {
  const url = new URL(`http://example.com${requested}`);
  const received = await Cookies.load(undefined);
  received.receive([Buffer.from(`id=1; Path=${path}`).toString('latin1')], url);
  const headers = [
    await received.headerFor(url),
    await headerFor(`example.com\tFALSE\t${path}\tFALSE\t0\tid\t1`, url.href),
  ];
  expect(headers).toEqual(matches ? ['id=1', 'id=1'] : ['', '']);
});

test('a cookie without a path returns to the escaped folder that set it', async () => {
  const cookies = await Cookies.load(undefined);
  cookies.receive(['id=1'], new URL('http://example.com/caf%C3%A9%2520/a'));
  expect(await cookies.headerFor(new URL('http://example.com/caf%C3%A9%2520/b'))).toBe('id=1');
  expect(await cookies.headerFor(new URL('http://example.com/b'))).toBe('');
});
