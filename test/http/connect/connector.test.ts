import { inspect } from 'node:util';
import { afterEach, expect, test, vi } from 'vitest';
import { closedPort, failureOf, fetchBytes, fetchText, resourceAt, serveRaw } from '../../support/http.js';
import { bytes, MiB, serve } from '../../support/origin.js';
import { httpProxy, socksProxy } from '../../support/proxies.js';
import { authority, serveTls } from '../../support/tls.js';

const file = bytes(2 * MiB);
const credentials = 'me:p@ss';

const proxies = {
  http: () => httpProxy({ credentials }),
  https: (ca) => httpProxy({ credentials, tls: ca.issue().pem }),
  socks5: () => socksProxy({ credentials }),
  socks5h: () => socksProxy({ credentials }),
};

afterEach(() => vi.unstubAllEnvs());

test.each([
  ['http', (plain, secure) => [`GET ${plain}`, `GET ${plain}`, `CONNECT ${secure}`]],
  ['https', (plain, secure) => [`GET ${plain}`, `GET ${plain}`, `CONNECT ${secure}`]],
  ['socks5', () => ['127.0.0.1', '127.0.0.1']],
  ['socks5h', () => ['localhost', 'localhost']],
])('reaches HTTP and HTTPS through %s, whose password stops at the proxy', async (scheme, expected) => {
  const ca = authority();
  const headers = [];
  const answer = ({ rawHeaders }, response) => headers.push(...rawHeaders) && response.end(file);
  const plain = (await serve((call) => answer(call.request, call.response))).url.replace('127.0.0.1', 'localhost');
  const secure = await serveTls(answer, ca);
  const { address, seen } = await proxies[scheme](ca);
  for (const url of [plain, secure.url]) {
    const resource = resourceAt(url, { proxy: `${scheme}://me:p%40ss@${address}`, cacert: ca.cacert, ipv4: true });
    for (const _ of [1, 2]) expect((await fetchBytes(resource)).equals(file)).toBe(true);
  }
  expect(seen).toEqual(expected(plain, `localhost:${secure.port}`));
  expect(headers.join()).not.toMatch(/authorization/i);
});

test.each([
  ['http', 'http'],
  ['http', 'https'],
  ['socks5h', 'https'],
])('a wrong password for a %s proxy fails an %s request for good, unquoted', async (scheme, target) => {
  const { address } = await proxies[scheme]();
  const error = await failureOf(fetchText(`${target}://127.0.0.1:9/`, { proxy: `${scheme}://me:hush@${address}` }));
  expect(error).toMatchObject({ code: 'HTTP_STATUS', status: 407, transient: false, hint: expect.any(String) });
  expect(inspect(error, { depth: null })).not.toContain('hush');
});

test.each([
  [403, false],
  [503, true],
])('a tunnel refused with %i is transient: %s', async (status, transient) => {
  const { address } = await httpProxy({ refuseWith: status });
  const error = await failureOf(fetchText('https://127.0.0.1:9/', { proxy: address }));
  expect(error).toMatchObject({ code: 'HTTP_STATUS', status, transient });
});

test.each(['http', 'socks5h'])('a dead, silent or closing %s proxy is named as the cause', async (scheme) => {
  const addresses = [
    `127.0.0.1:${await closedPort()}`,
    new URL(await serveRaw(() => {})).host,
    new URL(await serveRaw((socket) => socket.end())).host,
  ];
  for (const address of addresses) {
    const error = await failureOf(fetchText('https://127.0.0.1:9/', { proxy: `${scheme}://${address}`, timeout: 300 }));
    expect(error).toMatchObject({ code: 'NETWORK', transient: true });
    expect(error.message).toMatch(new RegExp(`the proxy ${address}`, 'i'));
  }
});

test('a tunnel checks the certificate of its target, and carries HTTP/2', async () => {
  const { url, cacert } = await serveTls((request, response) => response.end(request.httpVersion));
  const { address: proxy } = await httpProxy();
  expect((await failureOf(fetchText(url, { proxy }))).code).toBe('TLS');
  expect(await fetchText(url, { proxy, cacert, http2: true })).toBe('2.0');
});

test("the environment's proxy is chosen anew for each hop", async () => {
  const store = await serve(Buffer.from('file'));
  const front = await serve((call) => call.answer(302, { location: store.url }));
  const { address, seen } = await httpProxy();
  vi.stubEnv('http_proxy', address);
  vi.stubEnv('no_proxy', new URL(front.url).host);
  expect(await fetchText(front.url, { proxy: undefined })).toBe('file');
  expect(seen).toEqual([`GET ${store.url}`]);
});
