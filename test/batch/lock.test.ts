import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { publicUrl } from '../../src/batch/lock/public-url.js';
import { download, readList } from '../../src/index.js';
import { formatEntry } from '../../src/lists/entry.js';
import { gitHash, hubWith } from '../sources/hub-server.js';
import { bucketWith } from '../sources/s3-server.js';
import { doneIn, named, user } from '../sources/user.js';
import { bytes, hashOf } from '../support/origin.js';
import { tarOf, zipOf } from '../unpack/packing.js';
import { all, contentsOf, echo, job, notFound, sha256, statuses } from './job.js';

const linesOf = (path: string) =>
  readFileSync(path, 'utf8')
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => JSON.parse(line));
const read = (text: string) => all(readList(Readable.from([text])));

async function locking() {
  const made = await job();
  const writeLock = join(made.root, 'files.lock');
  const again = join(made.root, 'again');
  const replay = (options = {}) => made.run(readList(writeLock), { dir: again, requireChecksum: true, ...options });
  return { ...made, writeLock, replay, again };
}

describe('a lock', () => {
  test('has a sorted line for each file, with its saved name and a strong hash, and is the same the next time', async () => {
    const { run, writeLock, origin, replay, again, saved } = await locking();
    const list = ['/z', '/get?as=named', '/z', { url: '/weak', output: 'sub/b', checksum: hashOf('/weak', 'md5') }];
    await run(list, { writeLock, hash: false });
    const line = (output, path) =>
      JSON.stringify({ output, url: origin.base + path, size: path.length, checksum: sha256(path) });
    const text = [
      '# rangefetch lock 1',
      line('named', '/get?as=named'),
      line('sub/b', '/weak'),
      line('z', '/z'),
      '',
    ].join('\n');
    expect(readFileSync(writeLock, 'utf8')).toBe(text);
    await run(list.reverse(), { writeLock });
    expect(readFileSync(writeLock, 'utf8')).toBe(text);
    await replay({ writeLock });
    expect([contentsOf(again), readFileSync(writeLock, 'utf8')]).toEqual([saved(), text]);
  });

  test('is left as it was by a run that fails, and by a dry run', async () => {
    const { run, writeLock, answers, root, notices } = await locking();
    writeFileSync(writeLock, 'earlier');
    answers['/b'] = notFound;
    await run(['/a', '/b'], { writeLock });
    await run(['/a'], { writeLock, dryRun: true });
    expect([readFileSync(writeLock, 'utf8'), readdirSync(root)]).toEqual(['earlier', ['data', 'files.lock']]);
    expect(notices).toEqual([expect.stringContaining('not written')]);
  });

  test.each([[{ shard: '1/2' }], [{ ifExists: 'skip' }], [{ writeLock: '.' }]])(
    'is refused with %o before any request',
    async (options) => {
      const { run, writeLock, asked } = await locking();
      await expect(run(['/a'], { writeLock, ...options })).rejects.toMatchObject({ code: 'INVALID_INPUT' });
      expect(asked()).toEqual([]);
    },
  );

  test('holds no credential and no local path', async () => {
    const { origin, writeLock, root, dir } = await locking();
    const url = `${origin.base.replace('//', '//me:hush@')}/a?id=7&token=hush#hush`;
    await download(url, { dir, output: join(root, 'outside/b'), headers: { 'x-key': 'hush' }, writeLock, proxy: '' });
    expect(linesOf(writeLock)).toEqual([
      { output: 'b', url: `${origin.base}/a?id=7`, size: 18, checksum: sha256('/a?id=7&token=hush') },
    ]);
  });

  test.each([
    [
      '?versionId=3&X-Amz-Credential=c&X-Amz-Date=d&X-Amz-Expires=9&X-Amz-Signature=s&X-Amz-Security-Token=t',
      '?versionId=3',
    ],
    ['?sv=1&se=2&sp=r&sig=s', ''],
    ['?Expires=1&Signature=s&Key-Pair-Id=k', ''],
    ['?api_key=k&format=csv&access_token=t', '?format=csv'],
    ['?0123456789abcdef0123456789', ''],
    ['?md5=s&expires=1767225600&id=2', '?id=2'],
    ["?q='a?b'&download&st=5&country_code=de&key=data/a.csv", "?q='a?b'&download&st=5&country_code=de&key=data/a.csv"],
  ])('keeps of the query %s: %s', (query, kept) => {
    expect(publicUrl(`https://example.com/a${query}`).url).toBe(`https://example.com/a${kept}`);
  });

  test('keeps how archives were unpacked, so that -i alone gives the same tree', async () => {
    const { run, writeLock, answers, replay, again, saved } = await locking();
    const members = { 'top/keep/a': 'a', 'top/drop/b': 'b' };
    const tar = tarOf(members);
    const bodies = {
      '/one.tar.gz': gzipSync(tar),
      '/two.zip': zipOf(members),
      '/set.tar.001': tar.subarray(0, 600),
      '/set.tar.002': tar.subarray(600),
    };
    for (const [path, body] of Object.entries(bodies)) answers[path] = (call) => call.file(body);
    const extract = { stripComponents: 1, members: ['top/keep'] };
    await run([...Object.keys(bodies), '/plain.txt'], { writeLock, extract });
    expect(linesOf(writeLock).map((line) => [line.output, line.extract])).toEqual([
      ['one.tar.gz', extract],
      ['plain.txt', undefined],
      ['set.tar.001', extract],
      ['set.tar.002', extract],
      ['two.zip', extract],
    ]);
    expect(statuses(await replay({ dryRun: true }))).toEqual(Array(5).fill('planned'));
    expect(statuses(await replay())).toEqual(Array(5).fill('downloaded'));
    expect(contentsOf(again)).toEqual(saved());
    expect(Object.keys(saved()).sort()).toEqual(['one/keep/a', 'plain.txt', 'set/keep/a', 'two/keep/a']);
    const text = readFileSync(writeLock, 'utf8');
    expect(statuses(await replay({ writeLock }))).toEqual(Array(5).fill('kept'));
    expect(readFileSync(writeLock, 'utf8')).toBe(text);
  });

  test('keeps the folder that a lone archive was given', async () => {
    const { origin, answers, writeLock, dir, replay, again } = await locking();
    answers['*'] = (call) => call.file(tarOf({ a: 'a' }));
    await download(`${origin.base}/get`, { dir, output: 'tool.new', extract: true, writeLock, proxy: '' });
    await replay();
    expect(contentsOf(again)).toEqual({ 'tool.new/a': 'a' });
  });

  test("has a SHA-256 in place of a store's MD5, and the cache finds the file by both", async () => {
    const bucket = await bucketWith(named('a'));
    const { user } = bucket;
    const events = await user.events('s3://data/ --write-lock l --cache c');
    expect(doneIn(events)).toMatchObject([{ checksum: `md5:${hashOf('a', 'md5')}` }]);
    expect(linesOf(join(user.home, 'l'))).toEqual([
      { output: 'a', url: 's3://data/a', size: 1, checksum: sha256('a') },
    ]);
    await user.succeeds('-i l -d locked --cache c --offline');
    await user.succeeds('s3://data/ -d listed --cache c');
    expect([user.saved('locked'), user.saved('listed'), bucket.fetched]).toEqual([named('a'), named('a'), ['a']]);
  });
});

describe('the commit of a Hub address', () => {
  const files = { 'config.json': '{}', 'w.safetensors': 'weights' };

  test('is printed, is in the events and the lock, and brings the same files after a push', async () => {
    const hub = await hubWith(files);
    const { user, head } = hub;
    expect((await user.succeeds('hf://acme/tiny --write-lock l')).stderr).toContain(`commit ${head}`);
    expect(linesOf(join(user.home, 'l'))).toEqual([
      {
        output: 'config.json',
        url: `hf://acme/tiny@${head}/config.json`,
        size: 2,
        checksum: `git-blob-2:${gitHash('{}')}`,
      },
      { output: 'w.safetensors', url: `hf://acme/tiny@${head}/w.safetensors`, size: 7, checksum: sha256('weights') },
    ]);
    hub.push({ 'config.json': 'new' });
    const events = await user.events('-i l -d again --require-checksum');
    expect([doneIn(events).map(({ commit }) => commit), events.at(-1).commits]).toEqual([[head, head], [head]]);
    expect(user.saved('again')).toEqual(files);
  });

  test.each(Object.keys(files))('is found for %s alone, also when it is kept with no request', async (name) => {
    const { user, head } = await hubWith(files);
    const command = `hf://acme/tiny/${name} --checksum ${hashOf(files[name])} --write-lock l`;
    expect((await user.succeeds(command)).stderr).toContain(`commit ${head}`);
    const lines = linesOf(join(user.home, 'l'));
    await user.succeeds(command);
    expect([lines[0].url, linesOf(join(user.home, 'l'))]).toEqual([`hf://acme/tiny@${head}/${name}`, lines]);
  });

  test('is the one that a kept file came from', async () => {
    const hub = await hubWith(files);
    const { user, head } = hub;
    user.write('list', 'hf://acme/tiny@main/config.json\n');
    await user.succeeds('-i list -d m');
    hub.push({ 'config.json': 'new' });
    await user.succeeds('-i list -d m --write-lock l');
    expect(linesOf(join(user.home, 'l'))[0].url).toBe(`hf://acme/tiny@${head}/config.json`);
  });
});

describe('reading a lock', () => {
  const path = fileURLToPath(new URL('../fixtures/lock-v1.lock', import.meta.url));
  const text = readFileSync(path, 'utf8');

  test('of the first version', async () => {
    expect(await all(readList(path))).toEqual([
      {
        line: 2,
        output: 'config.json',
        url: `hf://acme/tiny@${'c'.repeat(40)}/config.json`,
        size: 2,
        checksum: `git-blob-2:${gitHash('{}')}`,
      },
      {
        line: 3,
        output: 'tools/tool.tar.gz',
        url: 'https://example.com/tool.tar.gz',
        size: 4,
        checksum: sha256('tool'),
        extract: { stripComponents: 1, members: ['tool/bin'] },
      },
    ]);
  });

  test('refuses a later version', async () => {
    await expect(read(text.replace('lock 1', 'lock 2'))).rejects.toThrow('newer rangefetch');
  });

  test('fails the lines of a merge conflict, and one that has lost its checksum', async () => {
    const entries = await read(`${text.replace('"checksum"', '"chekcsum"')}=======\n`);
    expect(entries.map(({ error }) => error?.code)).toEqual(['INVALID_INPUT', undefined, 'INVALID_INPUT']);
  });

  test('through a list of failures keeps how to unpack', async () => {
    const entries = await all(readList(path));
    expect((await read(entries.map(formatEntry).join('\n'))).map(formatEntry)).toEqual(entries.map(formatEntry));
  });
});

describe('requireChecksum', () => {
  test("takes a file with your hash or the server's, and saves no other", async () => {
    const { run, answers, saved } = await job();
    const digest = `sha-256=:${Buffer.from(hashOf('/digest'), 'hex').toString('base64')}:`;
    answers['/digest'] = (call) => echo(call, { headers: { 'repr-digest': digest } });
    answers['/large'] = (call) => call.file(bytes(600_000));
    const outcomes = await run([{ url: '/own', checksum: sha256('/own') }, '/digest', '/bare', '/large'], {
      requireChecksum: true,
    });
    expect(statuses(outcomes)).toEqual(['INVALID_INPUT', 'INVALID_INPUT', 'downloaded', 'downloaded']);
    expect(saved()).toEqual({ own: '/own', digest: '/digest' });
  });

  test('refuses a file that is there and was never verified, in a dry run too, and leaves it', async () => {
    const { run, saved } = await job();
    await run(['/a']);
    for (const dryRun of [true, false])
      expect(statuses(await run(['/a'], { requireChecksum: true, dryRun }))).toEqual(['INVALID_INPUT']);
    expect(saved()).toEqual({ a: '/a' });
  });

  test('refuses a stream and an archive before a byte is given out, and not a list at a URL', async () => {
    const { origin, answers } = await job();
    const { begin, succeeds, fails, home } = user();
    answers['/a.zip'] = (call) => call.file(zipOf({ a: 'a' }));
    answers['/list'] = (call) => call.file(Buffer.from(`${origin.base}/a\n checksum=sha-256=${hashOf('/a')}\n`));
    expect(await begin(`${origin.base}/a -o - --require-checksum`).ended).toMatchObject({ code: 2, stdout: '' });
    await fails(2, `${origin.base}/a.zip --extract --members a --require-checksum`);
    expect(existsSync(join(home, 'a'))).toBe(false);
    await succeeds(`-i ${origin.base}/list --require-checksum`);
  });
});
