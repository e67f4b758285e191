import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { download, downloadAll, downloadStream, listFiles } from '../../src/index.js';
import { all } from '../batch/job.js';
import { failureOf } from '../support/http.js';
import { serve } from '../support/origin.js';
import { hubWith } from './hub-server.js';
import { bucketWith, etagOf, isListing, refuse } from './s3-server.js';
import { named, user } from './user.js';

const objects = () => named('a.json', 'b.csv', 'logs/1.log', 'logs/2.log', 'odd #1 ', 'sub/c.json', 'z');
const isLaterPage = (call) => call.path.includes('continuation-token');

describe('a listing is an ordinary batch', () => {
  test('whose downloads begin with the first page', async () => {
    const bucket = await bucketWith(objects());
    bucket.intercept = (call) => isLaterPage(call) && !bucket.fetched.includes('a.json') && refuse(call, 503, 'Wait');
    await bucket.user.succeeds('s3://data --retries 4');
    expect(Object.keys(bucket.user.saved('data'))).toHaveLength(7);
  });

  test('which never looks finished when a page fails, and is finished by the next run', async () => {
    const bucket = await bucketWith(objects());
    const { user } = bucket;
    user.write('failed', 'earlier');
    bucket.intercept = (call) => isLaterPage(call) && refuse(call, 403, 'AccessDenied');
    expect((await user.events('s3://data --failed failed', 3)).slice(-2)).toMatchObject([
      { event: 'summary', complete: false, downloaded: 3 },
      { event: 'error', fatal: true, message: expect.stringContaining('Cannot list s3://data/') },
    ]);
    expect(user.saved().failed).toBe('earlier');
    bucket.intercept = () => false;
    expect((await user.events('s3://data')).at(-1)).toMatchObject({ complete: true, kept: 3, downloaded: 4 });
  });

  test('whose dry run gives sizes and a total', async () => {
    const { user, fetched } = await bucketWith({ a: 'x'.repeat(2048), b: 'x'.repeat(1024) });
    const { stdout, stderr } = await user.succeeds('s3://data --dry-run');
    expect(stdout + stderr).toMatch(/2 KiB.*1 KiB.*3 KiB/s);
    expect((await user.events('s3://data --dry-run')).slice(0, 2)).toMatchObject([{ size: 2048 }, { size: 1024 }]);
    expect([user.saved(), fetched]).toEqual([{}, []]);
  });

  test('which --if-exists update syncs, asking only for what has changed', async () => {
    const bucket = await bucketWith(named('a', 'b', 'c', 'd'));
    const { user, fetched } = bucket;
    await user.succeeds('s3://data');
    Object.assign(bucket.objects, { a: 'A', e: 'e' });
    delete bucket.objects.b;
    rmSync(join(user.home, 'data/c'));
    fetched.length = 0;
    await user.succeeds('s3://data --if-exists update');
    expect(user.saved('data')).toEqual({ ...named('b', 'c', 'd', 'e'), a: 'A' });
    expect([...new Set(fetched.splice(0))].sort()).toEqual(['a', 'c', 'e']);
    await user.succeeds('s3://data --if-exists update');
    expect(fetched).toEqual([]);
  });

  test('which --shard splits without gap or overlap', async () => {
    const { user, fetched } = await bucketWith(objects());
    await user.succeeds('s3://data --shard 1/2');
    expect(fetched.length).toBeOneOf([1, 2, 3, 4, 5, 6]);
    await user.succeeds('s3://data --shard 2/2 -d other');
    expect(fetched.sort()).toEqual(Object.keys(objects()));
  });

  test('whose failures show in status, and go back in with -i', async () => {
    const bucket = await bucketWith(objects());
    const { user } = bucket;
    bucket.intercept = (call) => /odd|sub/.test(call.path) && refuse(call, 404, 'NoSuchKey');
    await user.fails(8, 's3://data --failed failed');
    expect((await user.events('status data')).at(-1)).toMatchObject({ finished: 5, failed: 2 });
    bucket.intercept = () => false;
    await user.succeeds('-i failed -d data');
    expect((await user.events('status data')).at(-1)).toMatchObject({ finished: 7, failed: 0 });
    expect((await user.events('s3://data')).at(-1)).toMatchObject({ kept: 7 });
  });

  test('in which verify finds damage, for the next run to mend', async () => {
    const { user } = await hubWith(named('a.json', 'b.safetensors', 'c'));
    await user.succeeds('hf://acme/tiny');
    for (const path of ['a.json', 'b.safetensors']) user.write(`tiny/${path}`, path.toUpperCase());
    expect(await user.events('verify tiny', 5)).toContainEqual(expect.objectContaining({ ok: 1, damaged: 2 }));
    await user.succeeds('hf://acme/tiny');
    expect(user.saved('tiny')).toEqual(named('a.json', 'b.safetensors', 'c'));
  });

  test('beside others, each in its folder, although one cannot be listed', async () => {
    const { user } = await bucketWith(named('x/1', 'y/1'));
    expect(await user.fails(3, 's3://data/x/ s3://missing/ s3://data/y -d out')).toContain('Cannot list s3://missing');
    expect(user.saved('out')).toEqual(named('x/1', 'y/1'));
  });

  test('and so cannot go to one output', async () => {
    const { user } = await bucketWith(objects());
    expect(await user.fails(2, 's3://data/logs/ -o -')).toContain('is a folder, not a file');
  });
});

describe('--include and --exclude', () => {
  test('repeat, and show what is there when nothing matches', async () => {
    const { user } = await bucketWith(objects());
    await user.succeeds('s3://data --include *.json --include *.log --exclude sub/ --exclude *2*');
    expect(user.saved('data')).toEqual(named('a.json', 'logs/1.log'));
    expect(await user.fails(2, 's3://data --include *.JSON')).toContain('No file matches. There are a.json, b.csv,');
  });

  test('apply to a list, which may mix addresses and URLs', async () => {
    const { user } = await bucketWith(objects());
    const plain = await serve(Buffer.from('plain'));
    user.write('list', ['s3://data/sub/c.json', 's3://data/b.csv', `${plain.base}/p.json`, plain.url].join('\n'));
    await user.succeeds('-i list -d out --include *.json');
    expect(user.saved('out')).toEqual({ 'c.json': 'sub/c.json', 'p.json': 'plain' });
    expect(await user.fails(2, '-i list --exclude *')).toContain('No file matches');
  });
});

describe('the library', () => {
  test('lists entries that downloadAll takes, and takes the address of one file for a URL', async () => {
    const { user } = await bucketWith(objects());
    user.become();
    const entries = await all(listFiles('s3://data/logs', { exclude: '2*' }));
    expect(entries).toEqual([{ url: 's3://data/logs/1.log', output: '1.log', size: 10, etag: etagOf('logs/1.log') }]);
    await all(downloadAll(listFiles('s3://data', { include: ['*.json'] }), { dir: user.home }));
    await download('s3://data/z', { dir: user.home });
    expect(user.saved()).toEqual(named('a.json', 'sub/c.json', 'z'));
    expect(await text(downloadStream('s3://data/odd #1 '))).toBe('odd #1 ');
  });

  test('asks for a page only when its entries are wanted', async () => {
    const { user, origin } = await bucketWith(objects());
    user.become();
    for await (const { output } of listFiles('s3://data')) if (output === 'logs/2.log') break;
    expect(origin.calls.filter(isListing)).toHaveLength(2);
  });

  test('throws for a listing that is refused or aborted', async () => {
    const bucket = await bucketWith(objects());
    bucket.user.become();
    expect(await failureOf(all(listFiles('s3://missing')))).toMatchObject({ code: 'HTTP_STATUS', status: 404 });
    const controller = new AbortController();
    bucket.intercept = (call) => isLaterPage(call) && !controller.abort();
    const { signal } = controller;
    expect(await failureOf(all(listFiles('s3://data', { signal })))).toMatchObject({ code: 'ABORTED' });
  });

  test('loads no source for a plain download', async () => {
    const { url } = await serve(Buffer.from('plain'));
    const { home, env } = user();
    const program = `
      import { Session } from 'node:inspector';
      const { download } = await import('${new URL('../../dist/lib/index.js', import.meta.url)}');
      await download('${url}');
      const session = new Session();
      session.connect();
      session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
      session.post('Debugger.enable');`;
    const options = { cwd: home, env: { ...env, HOME: home } };
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], options);
    expect(stdout).toContain('lib/download/engine.js');
    expect(stdout.split('\n').filter((script) => /lib\/sources\/|aws4|aws-sdk|parse-xml/.test(script))).toEqual([]);
  });
});
