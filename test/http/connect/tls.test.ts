import { createPrivateKey, X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { failureOf, fetchBytes, fetchText, fileWith, resourceAt, serveRaw } from '../../support/http.js';
import { bytes, serve } from '../../support/origin.js';
import { authority, serveTls } from '../../support/tls.js';

const hello = (_, response) => response.end('hello');
const REJECTED = { code: 'TLS', transient: false };

test('an unknown authority is rejected with a hint, unless it is named or checks are off', async () => {
  const { url, cacert } = await serveTls(hello);
  expect(await failureOf(fetchText(url))).toMatchObject({ ...REJECTED, hint: expect.stringContaining('--cacert') });
  expect(await failureOf(fetchText(url, { cacert: authority().cacert }))).toMatchObject(REJECTED);
  expect([await fetchText(url, { cacert }), await fetchText(url, { insecure: true })]).toEqual(['hello', 'hello']);
});

test('a certificate must be for the name in the URL, not for its address, at every attempt', async () => {
  const ca = authority();
  const { url, port, cacert } = await serveTls(hello, ca, ca.issue('IP:127.0.0.1').pem);
  expect(await fetchText(`https://127.0.0.1:${port}/`, { cacert })).toBe('hello');
  const resource = resourceAt(url, { cacert });
  for (const _ of [1, 2]) {
    const error = await failureOf(fetchBytes(resource));
    expect(error).toMatchObject({ ...REJECTED, cause: { code: 'ERR_TLS_CERT_ALTNAME_INVALID' } });
  }
});

test('names the host in the handshake, and resumes the session on later connections', async () => {
  const { url, cacert } = await serveTls(({ socket }, response) => {
    response.setHeader('connection', 'close').end(`${socket.servername} ${socket.isSessionReused()}`);
  });
  const resource = resourceAt(url, { cacert });
  expect(`${await fetchBytes(resource)}, ${await fetchBytes(resource)}`).toBe('localhost false, localhost true');
});

test('presents a client certificate, with its key in the same file or another', async () => {
  const ca = authority();
  const { url, cacert } = await serveTls(hello, ca, { ca: ca.pem, requestCert: true, rejectUnauthorized: true });
  const { cert, key, pem } = ca.issue();
  expect(await fetchText(url, { cacert, cert, key })).toBe('hello');
  expect(await fetchText(url, { cacert, cert: fileWith(pem.key + pem.cert) })).toBe('hello');
  const error = await failureOf(fetchText(url, { cacert }));
  expect(error).toMatchObject({ ...REJECTED, hint: expect.stringContaining('--cert') });
});

test('a plain HTTP port is told apart from a silent one', async () => {
  const plain = await failureOf(fetchText((await serve(bytes(1))).url.replace('http', 'https')));
  expect(plain).toMatchObject({ ...REJECTED, hint: expect.stringContaining('http://') });
  const silent = await failureOf(fetchText((await serveRaw(() => {})).replace('http', 'https'), { timeout: 100 }));
  expect(silent).toMatchObject({ code: 'NETWORK', transient: true, message: expect.stringContaining('silent') });
});

test.each([
  ['in UTF-16 with CRLF', (pem) => Buffer.from(`\ufeff${pem.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['indented under a title', (pem) => `ca: |\n${pem.replace(/^/gm, '  ')}`],
  ['on one line', (pem) => JSON.stringify(pem)],
  ['joined to another without a line break', (pem) => authority().pem.trim() + pem],
])('reads a CA file %s', async (_, save) => {
  const ca = authority();
  const { url } = await serveTls(hello, ca);
  expect(await fetchText(url, { cacert: fileWith(save(ca.pem)) })).toBe('hello');
});

test('says what is wrong with a certificate or key file', async () => {
  const { url } = await serve(bytes(1));
  const ca = authority();
  const { cert, pem } = ca.issue();
  const locked = createPrivateKey(pem.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'word',
  });
  for (const [options, problem] of [
    [{ cacert: fileWith(new X509Certificate(ca.pem).raw) }, 'no PEM certificate'],
    [{ cacert: fileWith(ca.pem + pem.cert.slice(0, 200)) }, 'damaged certificate (number 2)'],
    [{ cert }, 'no PEM private key'],
    [{ cert, key: fileWith(locked) }, 'passphrase'],
    [{ cert, key: ca.issue().key }, 'mismatch'],
  ]) {
    const error = await failureOf(fetchText(url, options));
    expect(error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringContaining(problem) });
  }
});
