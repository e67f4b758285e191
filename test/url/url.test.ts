import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseUrl, redactUrl, requestPath } from '../../src/url/url.js';

function errorOf(text: string) {
  try {
    return parseUrl(text);
  } catch (error) {
    return error;
  }
}

test('reads a URL with spaces in and around it', () => {
  expect(parseUrl('  HTTPS://Example.com/a b\r\n').href).toBe('https://example.com/a%20b');
});

test('sends a query as it was written', () => {
  expect(requestPath(parseUrl("https://example.com/f?n=UTF-8''é&s=a%2b#top"))).toBe("/f?n=UTF-8''%C3%A9&s=a%2b");
});

test.each([
  ["/f?a='", "/f?a='"],
  ["/it's", "/it's"],
  ["/it's?a=<", "/it's?a=%3C"],
  ["/f?a=<#it's", '/f?a=%3C'],
  ["/f#top?a='", '/f'],
])('only an apostrophe in the query keeps it as written: %s', (written, sent) => {
  expect(requestPath(parseUrl(`https://example.com${written}`))).toBe(sent);
});

test.each([
  ['example.com/file?token=hush', 'starts with https://'],
  ['me:hush@example.com/file', 'starts with https://'],
  ['ftp://me:hush@example.com/file', 'FTP'],
  ['https://me:hush/hush#hush@example.com/', '%2F'],
  ['https://example.com/a\nb?token=hush', 'line break'],
])('refuses %j with a hint and without its secret', (text, hint) => {
  const error = errorOf(text);
  expect(error).toMatchObject({ code: 'INVALID_INPUT', hint: expect.stringContaining(hint) });
  expect(inspect(error)).not.toContain('hush');
});

test.each([
  ['https://me:pw@example.com:8443/a/b.bin?sig=x&e=1#frag', 'https://example.com:8443/a/b.bin?sig=***&e=***'],
  ['https://example.com/?token', 'https://example.com/?***'],
  ['https://example.com/?dG9rZW4=&&a=b=c', 'https://example.com/?***&&a=***'],
  ['https://example.com/@scope/name', 'https://example.com/@scope/name'],
  ['no URL \x1b[2J', 'no URL \ufffd[2J'],
])('shows %j as %j', (url, shown) => {
  expect(redactUrl(url)).toBe(shown);
});

test('never shows a password or a query value, whatever else they hold', () => {
  const around = fc.string({ unit: fc.constantFrom(...'ab1 /?#@:%=[') });
  fc.assert(
    fc.property(around, fc.constantFrom('https://', 'socks5://', ''), (noise, scheme) => {
      expect(redactUrl(`${scheme}me:hush${noise}@example.com/`)).not.toContain('hush');
      expect(redactUrl(`${scheme}example.com/?key=${noise}hush`)).not.toContain('hush');
    }),
    { seed: 1, numRuns: 500 },
  );
});
