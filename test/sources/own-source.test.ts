import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createDownloader, RangefetchError, type Source } from '../../src/index.js';
import { idOf } from '../../src/journal/identity.js';
import { Address } from '../../src/url/address.js';
import { all } from '../batch/job.js';
import { failureOf, fileWith } from '../support/http.js';
import { hashOf, MiB, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';
import { KEY, labWith } from './lab.js';
import { named, textOf } from './user.js';

const TOKEN = 'short-hush';
const BODY = Buffer.from('the file');
const never = () => new Promise<never>(() => {});
const headersAt = ({ calls }, name: string) => calls.map(({ request }) => request.headers[name]);

function downloaderWith(sources: Record<string, Source>, options = {}) {
  const defaults = { dir: scratch(), sync: false, proxy: '', netrcFile: fileWith('') };
  const downloader = createDownloader({ ...defaults, sources, ...options });
  onTestFinished(() => downloader.close());
  return downloader;
}

describe('the source in the docs', () => {
  const FILES = { ...named('2026/a b#?%.nc', '2026/deep/c.nc', '2025/d.nc'), large: textOf(MiB) };

  test('saves, streams, lists and reads parts, with one login', async () => {
    const lab = await labWith(FILES);
    const downloader = downloaderWith(lab.sources);
    const saved = await downloader.download('lab://climate/2026/a b#?%.nc');
    expect([saved.url, readFileSync(saved.path, 'utf8')]).toEqual(['lab://climate/2026/a b#?%.nc', '2026/a b#?%.nc']);
    expect(await text(downloader.downloadStream('lab://climate/2025/d.nc'))).toBe('2025/d.nc');
    expect(await all(downloader.listFiles('lab://climate/2026/', { include: 'deep/' }))).toEqual([
      { url: 'lab://climate/2026/deep/c.nc', output: 'deep/c.nc' },
    ]);
    const file = await downloader.openRemote('lab://climate/large');
    expect([String(await file.read(MiB - 8, MiB)), lab.logins]).toEqual([FILES.large.slice(-8), 1]);
  });

  test('renews its token once for all that are refused', async () => {
    const lab = await labWith(FILES);
    const downloader = downloaderWith(lab.sources, { connections: 2, retries: 0 });
    const file = await downloader.openRemote('lab://climate/large');
    lab.expiredUpTo = 1;
    await Promise.all([1, 2, 3, 4, 5].map((part) => file.read(part * 100_000, part * 100_000 + 9)));
    expect(lab.logins).toBe(2);
  });

  test('is asked to renew only twice, and the refusal is then reported', async () => {
    const lab = Object.assign(await labWith(FILES), { expiredUpTo: Infinity });
    const error = await failureOf(downloaderWith(lab.sources).download('lab://climate/large'));
    expect([error.status, lab.logins]).toEqual([401, 3]);
  });

  test("has its login retried, and those retries are not multiplied by the download's", async () => {
    const lab = await labWith(FILES);
    const downloader = downloaderWith(lab.sources, { retries: 2 });
    lab.intercept = (call) => !call.answer(500, { 'x-error-message': `No luck with ${KEY}` });
    const error = await failureOf(downloader.download('lab://climate/large'));
    expect([error.status, error.transient, lab.origin.calls.length]).toEqual([500, true, 3]);
    expect(error.message).toContain('No luck with ***');
    lab.intercept = () => false;
    await downloader.download('lab://climate/large');
  });

  test('logs in again for the others when the download that asked is aborted', async () => {
    const lab = await labWith(FILES);
    const downloader = downloaderWith(lab.sources);
    const controller = new AbortController();
    lab.intercept = (call) => call.number === 1;
    const first = failureOf(downloader.download('lab://climate/large', { signal: controller.signal }));
    await vi.waitUntil(() => lab.origin.calls.length === 1);
    // The caller's headers are asked for just before the source's.
    const headers = () => {
      setImmediate(() => controller.abort());
      return {};
    };
    const second = downloader.download('lab://climate/2025/d.nc', { headers });
    expect([(await first).code, (await second).status]).toEqual(['ABORTED', 'downloaded']);
  });

  test('serves a mirror and a checksum file', async () => {
    const lab = await labWith({ 'data.bin': 'data', SHA256SUMS: `${hashOf('data')}  data.bin\n` });
    const { url } = await serve((call) => call.answer(404));
    const options = { mirrors: ['lab://climate/data.bin'], checksum: 'lab://climate/SHA256SUMS' };
    expect(await downloaderWith(lab.sources).download(url, options)).toMatchObject({ verifiedBy: 'SHA256SUMS' });
  });
});

describe('an address', () => {
  test.each([
    ['oci://localhost:5000/acme/w@sha256:ab', 'localhost:5000', 'acme/w@sha256:ab'],
    ['oci://[::1]:5000/w:v1', '[::1]:5000', 'w:v1'],
    ['ollama://llama3.2:3b', 'llama3.2:3b', ''],
    ['DOI:10.5281/zenodo.1234567', '10.5281', 'zenodo.1234567'],
    ['s3://mine/a/../b', 'mine', 'a/../b'],
  ])('%s reaches its source as it is written', async (address, host, path) => {
    const { url } = await serve(BODY);
    const route = vi.fn(() => ({ url }));
    const downloader = downloaderWith({ oci: { route }, ollama: { route }, doi: { route }, s3: { route } });
    const saved = await downloader.download(address, { output: 'out' });
    expect(route).toHaveBeenCalledExactlyOnceWith({ text: saved.url, host, path }, expect.anything());
    expect(new Address(saved.url).href).toBe(new Address(address).href);
  });

  test.each([
    ['other://host/a', 'is not an http or https URL'],
    ['constructor://host/a', 'is not an http or https URL'],
    ['lab://', 'not of the form lab://HOST'],
    ['lab://me:hush@host/a', 'not of the form lab://HOST'],
    ['lab://me:hush/more@host/a', 'not of the form lab://HOST'],
    ['s3://me:12/hush@bucket/a', 'not of the form s3://BUCKET'],
  ])('%s is refused', async (address, message) => {
    const error = await failureOf(downloaderWith({ lab: { route: never } }).download(address));
    expect(error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringContaining(message) });
    expect(inspect(error)).not.toContain('hush');
  });

  test.each([
    ['s3://Data/a b/../c#', '6EjPih05d_anMcAb'],
    ['gs://data/é', 'AlRtBCortP5YKsSg'],
    [`hf://acme/tiny@${'a'.repeat(40)}/x.bin`, 'OUh0qSZWWqkLfQvr'],
  ])('%s keeps the id under which it is stored', (address, id) =>
    expect(idOf(new Address(address), 'x', true)).toBe(id),
  );
});

test.each([
  [[{ route: never }], 'an object'],
  [{ 'lab:': { route: never } }, 'without the colon'],
  [{ Lab: { route: never } }, 'in lower case'],
  [{ https: { route: never } }, 'schemes of your own'],
  [{ lab: {} }, 'route, list or both'],
  [{ lab: { route: 'https://example.org' } }, 'route, list or both'],
])('sources cannot be %j', (sources, message) => expect(() => createDownloader({ sources })).toThrow(message));

describe('secrets', () => {
  test.each([false, true])('follow a redirect to another origin only if that is trusted: %s', async (isTrusted) => {
    const cdn = await serve(BODY);
    const api = await serve((call) => call.answer(302, { location: call.number === 1 ? '/moved' : cdn.url }));
    const route = {
      url: api.url,
      headers: { 'X-Key': TOKEN, accept: 'a/b' },
      trustedOrigins: isTrusted ? [cdn.base] : [],
    };
    const lines: string[] = [];
    await downloaderWith({ lab: { route: () => route } }).download('lab://h/f', {
      onDebug: (line) => lines.push(line),
    });
    expect([headersAt(api, 'x-key'), headersAt(cdn, 'x-key')]).toEqual([
      [TOKEN, TOKEN],
      [isTrusted ? TOKEN : undefined],
    ]);
    expect(headersAt(cdn, 'accept')).toEqual(['a/b']);
    expect([lines.length > 5, lines.join().includes(TOKEN)]).toEqual([true, false]);
  });

  test("of the caller go with a source's own request only if it says so", async () => {
    const api = await serve(BODY);
    const route: Source['route'] = async (_, { request }) => {
      await request(api.url, () => {});
      await request({ url: api.url }, () => {});
      await request(api.url, () => {}, { withCredentials: true });
      return { url: api.url };
    };
    await downloaderWith({ lab: { route } }).download('lab://h/f', { headers: { 'x-mine': 'mine' } });
    expect(headersAt(api, 'x-mine')).toEqual([undefined, undefined, 'mine', 'mine']);
  });

  test.each([
    ['the server', () => undefined],
    ['a hint', () => ({ hint: `Renew ${TOKEN}\x1b[2J` })],
    ['an error', () => Promise.reject(new Error(`Bad ${TOKEN}`))],
    ['an error of ours', () => Promise.reject(new RangefetchError('INVALID_INPUT', `Bad ${TOKEN}`))],
  ])('are masked when %s repeats them', async (_, onResponse) => {
    const { url } = await serve((call) => call.answer(404, { 'x-error-message': `Who is ${TOKEN}` }));
    const route = () => ({ url, headers: { 'x-key': TOKEN }, onResponse });
    const error = await failureOf(downloaderWith({ lab: { route } }).download('lab://h/f'));
    expect(inspect(error)).toContain('***');
    expect(inspect(error)).not.toContain(TOKEN);
    expect(error.hint ?? '').not.toContain('\x1b');
  });
});

describe('a route', () => {
  test("has the downloader's TLS for its own requests, and may move when its link is refused", async () => {
    const store = await serve((call) => (call.path === '/2' ? call.file(BODY) : call.answer(403)));
    let links = 0;
    const { url, cacert } = await serveTls((_, response) => response.end(`${store.base}/${++links}`));
    const route: Source['route'] = async (_, { request }) => {
      const link = () => request(url, ({ body }) => String(body));
      return {
        url: await link(),
        async onResponse({ status }) {
          if (status === 403) this.url = await link();
          return { retry: true };
        },
        checksumOf: () => ({ checksum: `sha256:${hashOf(BODY)}`, verifiedBy: 'the catalogue' }),
      };
    };
    const saved = await downloaderWith({ lab: { route } }, { cacert }).download('lab://h/f');
    expect([saved.verifiedBy, store.calls.length]).toEqual(['the catalogue', 2]);
  });

  test('gets its token while a page of a listing holds the only connection to the same server', async () => {
    const { url } = await serve(BODY);
    const list: Source['list'] = async (_, { request }) => {
      const headers = async () => ({ 'x-key': await request(url, () => TOKEN) });
      return { files: await request({ url, headers }, () => [{ url, path: 'a' }]) };
    };
    expect(await all(downloaderWith({ lab: { list } }, { connections: 1 }).listFiles('lab://h/'))).toHaveLength(1);
  });

  test.each([
    ['throws', () => () => JSON.parse('{'), 'UNEXPECTED', 'The lab source failed: '],
    ['is missing', () => () => undefined, 'INVALID_INPUT', 'url is not an http or https URL'],
    ['has a bad URL', () => () => ({ url: 'file:///a?hush' }), 'INVALID_INPUT', 'url is not an http or https URL'],
    [
      'has a bad header',
      (url) => () => ({ url, headers: { a: 'hush\n' } }),
      'INVALID_INPUT',
      'lab source gave headers',
    ],
    ['has no headers', (url) => () => ({ url, headers: () => undefined }), 'INVALID_INPUT', 'lab source gave headers'],
    ['trusts all', (url) => () => ({ url, trustedOrigins: '*' }), 'INVALID_INPUT', 'trustedOrigins'],
    ['has a bad hook', (url) => () => ({ url, onResponse: 1 }), 'UNEXPECTED', 'onResponse is not a function'],
    ['has a bad hash', (url) => () => ({ url, checksumOf: () => 'ab' }), 'INVALID_INPUT', 'gave a hash'],
    [
      'has a short hash',
      (url) => () => ({ url, checksumOf: () => ({ checksum: 'sha256:ab', verifiedBy: 'x' }) }),
      'INVALID_INPUT',
      'gave a hash',
    ],
    ['is a folder', () => () => 'folder', 'INVALID_INPUT', 'lab://h/f is a folder'],
    ['hangs', () => never, 'NETWORK', 'The lab source gave no answer'],
    ['hangs for its headers', (url) => () => ({ url, headers: never }), 'NETWORK', 'gave no answer'],
    ['hangs on a response', (url) => () => ({ url, onResponse: never }), 'NETWORK', 'gave no answer'],
    [
      'waits for itself',
      (url) =>
        (_, { request }) => {
          const token = request({ url, headers: () => token }, () => ({}));
          return token;
        },
      'NETWORK',
      'gave no answer',
    ],
  ])('that %s gives a clear error', async (_, routeFor, code, message) => {
    const sources = { lab: { route: routeFor((await serve(BODY)).url) } };
    const options = { retries: 0, timeout: code === 'NETWORK' ? 500 : undefined };
    const error = await failureOf(downloaderWith(sources, options).download('lab://h/f'));
    expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
    expect(inspect(error)).not.toContain('hush');
  });

  test('is not taken to hang while its own request is being retried', async () => {
    const { url } = await serve((call) =>
      call.number === 1 ? call.answer(503, { 'retry-after': 2 }) : call.file(BODY),
    );
    const route = vi.fn((_, { request }) => request(url, () => ({ url })));
    await downloaderWith({ lab: { route } }, { timeout: 900 }).download('lab://h/f');
    expect(route).toHaveBeenCalledOnce();
  });
});

describe('a listing', () => {
  const FILE = { url: 'lab://h/a', path: 'a' };
  async function* thenHangs() {
    yield FILE;
    await never();
  }

  test.each([
    ['is not offered', undefined, 'The lab source cannot list'],
    ['throws', () => JSON.parse('{'), 'The lab source failed'],
    ['is a bare array', () => [FILE], '{ folder, files }'],
    ['has a bare name', () => ({ files: [FILE, 'b'] }), '{ url, path }'],
    ['hangs', never, 'gave no answer'],
    ['hangs midway', () => ({ files: thenHangs() }), 'gave no answer'],
  ])('that %s gives a clear error', async (_, list, message) => {
    const downloader = downloaderWith({ lab: { route: never, list } }, { timeout: 200 });
    const error = await failureOf(all(downloader.listFiles('lab://h/')));
    expect(error.message).toMatch(/^Cannot list lab:\/\/h\/\. /);
    expect(error.message).toContain(message);
  });

  test('that hangs ends with its signal, or with the downloader', async () => {
    const list = vi.fn(() => ({ files: thenHangs() }));
    const downloader = downloaderWith({ lab: { list } });
    const controller = new AbortController();
    const listings = [controller.signal, undefined].map((signal) => downloader.listFiles('lab://h/', { signal }));
    await Promise.all(listings.map((listing) => listing.next()));
    const [aborted, closed] = listings.map((listing) => failureOf(listing.next()));
    controller.abort('enough');
    expect(await aborted).toMatchObject({ code: 'ABORTED', cause: 'enough' });
    await downloader.close();
    expect(await closed).toMatchObject({ code: 'ABORTED' });
  });

  test('that is left early is closed, and its requests are stopped', async () => {
    const origin = await serve(() => {});
    const onClosed = vi.fn();
    const list: Source['list'] = (_, { request }) => ({
      files: (async function* () {
        request(origin.url, () => {}).catch(() => {});
        await vi.waitUntil(() => origin.active === 1);
        try {
          yield FILE;
        } finally {
          onClosed();
        }
      })(),
    });
    for await (const _ of downloaderWith({ lab: { list } }).listFiles('lab://h/')) break;
    await vi.waitUntil(() => origin.active === 0);
    expect(onClosed).toHaveBeenCalledOnce();
  });

  test('fails a path that leaves the folder, or a bad URL, alone', async () => {
    const { url } = await serve(BODY);
    const files = [
      { url, path: 'a/../../up' },
      { url: 'no URL', path: 'bad' },
      { url, path: '/rooted' },
    ];
    const downloader = downloaderWith({ doi: { list: () => ({ folder: 'set', files }) } });
    const outcomes = await all(downloader.downloadAll(downloader.listFiles('doi:10.1/set')));
    expect(outcomes.map(({ entry, error, status }) => [entry.output, error?.message ?? status])).toEqual([
      ['a/__/__/up', 'doi:10.1/set lists "a/../../up", and no path may have "..".'],
      ['bad', expect.stringContaining('is not a URL')],
      ['rooted', 'downloaded'],
    ]);
  });
});
