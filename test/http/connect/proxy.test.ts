import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { chooseProxies } from '../../../src/http/connect/proxy.js';

const hostFor = (url: string, environment, option?: string) => chooseProxies(option, environment)(new URL(url))?.host;

test.each([
  ['http://a.test', { http_proxy: 'one', https_proxy: 'two', ALL_PROXY: 'all' }, 'one'],
  ['https://a.test', { http_proxy: 'one', HTTPS_PROXY: 'two', ALL_PROXY: 'all' }, 'two'],
  ['https://a.test', { https_proxy: 'lower', HTTPS_PROXY: 'upper' }, 'lower'],
  ['https://a.test', { https_proxy: '', ALL_PROXY: 'all' }, 'all'],
  ['https://a.test', { http_proxy: 'gopher://bad' }, undefined],
  ['http://a.test', { HTTP_PROXY: 'upper' }, undefined],
])('for %s, %j chooses %s', (url, environment, host) => {
  expect(hostFor(url, environment)).toBe(host);
});

test('the option wins over the environment, and an empty one means none', () => {
  expect(hostFor('http://a.test', { http_proxy: 'one', no_proxy: '*' }, 'mine')).toBe('mine');
  expect(hostFor('http://a.test', { http_proxy: 'one' }, '')).toBeUndefined();
});

test.each([
  ['*', 'http://a.test', true],
  ['b.test, A.test', 'http://www.a.test', true],
  ['.a.test', 'http://a.test.', true],
  ['*.a.test', 'http://www.a.test', true],
  ['a.test', 'http://data.test', false],
  ['a.test:8080', 'http://a.test:8080', true],
  ['a.test:8080', 'http://a.test', false],
  ['a.test:80', 'http://a.test', true],
  ['10.0.0.0/8', 'http://10.1.2.3', true],
  ['10.0.0.0/8', 'http://11.1.2.3', false],
  ['2.3', 'http://10.1.2.3', false],
  ['::1', 'http://[::1]:81', true],
  ['[::1]:81', 'http://[::1]:81', true],
  ['fd00::/8', 'http://[fd12::1]', true],
])('NO_PROXY=%s exempts %s: %s', (list, url, exempt) => {
  expect(hostFor(url, { http_proxy: 'one', NO_PROXY: list })).toBe(exempt ? undefined : 'one');
});

test.each([
  ['p.test', { kind: 'http', port: 1080, secure: false }],
  [' HTTP://p.test:80/ ', { kind: 'http', port: 80 }],
  ['https://p.test', { kind: 'http', port: 443, secure: true }],
  ['socks5h://a%40b:c%2F100%@[::1]:9050', { kind: 'socks5h', host: '::1', user: 'a@b', password: 'c/100%' }],
])('reads the proxy %j', (text, expected) => {
  expect(chooseProxies(text, {})(new URL('http://a.test'))).toMatchObject(expected);
});

test.each(['socks4://me:hush@p.test', 'http://me:12/hush@p.test', 'http://me:hush@'])(
  'refuses the proxy %j without quoting it',
  async (text) => {
    const error = await (async () => hostFor('http://a.test', { http_proxy: text }))().catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringContaining('http_proxy') });
    expect(inspect(error)).not.toContain('hush');
  },
);
