import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { utils, write } from '@e965/xlsx';
import { expect, test } from 'vitest';
import { run } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';

/** Serves `files`, and for any other path that path. */
async function archive(files = {}) {
  const requests = [];
  const { url, cacert } = await serveTls((request, response) => {
    requests.push({ path: request.url, authorization: request.headers.authorization, key: request.headers['x-key'] });
    response.statusCode = request.url.includes('missing') ? 404 : 200;
    response.end(files[request.url] ?? request.url);
  });
  const { origin, host } = new URL(url);
  return { origin, host, requests, trust: ['--cacert', cacert] };
}

function folderWith(list) {
  const dir = scratch();
  writeFileSync(join(dir, 'list'), list);
  return dir;
}

test('fetches a list at a URL with the flags for access, but not those for files, and leaves no copy', async () => {
  const { origin, requests, trust } = await archive({ '/pub/paths.gz': gzipSync('x/part.txt\ny/part.txt\n') });
  const dir = scratch();
  mkdirSync(join(dir, 'tmp'));
  const flags = ['-H', 'X-Key: 1', '-x', '1', '--max-size', '20', '--base', `${origin}/pub`, '--keep-dirs'];
  const result = await run(['-i', `${origin}/pub/paths.gz`, ...trust, ...flags], dir, { TMPDIR: join(dir, 'tmp') });
  expect(result).toMatchObject({ code: 0 });
  expect(readFileSync(join(dir, 'y/part.txt'), 'utf8')).toBe('/pub/y/part.txt');
  expect(requests[0]).toMatchObject({ path: '/pub/paths.gz', key: '1' });
  expect(readdirSync(join(dir, 'tmp'))).toEqual([]);
});

test('a list that cannot be fetched fails with the cause, and without its secret', async () => {
  const { origin, trust } = await archive();
  const { code, stderr } = await run(['-i', `${origin}/missing?token=hush`, ...trust], scratch());
  expect(code).not.toBe(0);
  expect(stderr).toContain('404');
  expect(stderr).not.toContain('hush');
});

test('ftp://, as an argument or in a list, is asked for over HTTPS without its login', async () => {
  const { host, requests, trust } = await archive();
  const dir = folderWith(`ftp://me:hush@${host}/b.txt\n${host}/c.txt\n`);
  for (const given of [[`ftp://me:hush@${host}/a.txt`], ['-i', 'list']]) {
    const { code, stderr } = await run([...given, ...trust], dir);
    expect({ code, notices: stderr.match(/asked for as https/g)?.length }).toEqual({ code: 0, notices: 1 });
  }
  expect(requests.map(({ path }) => path).sort()).toEqual(['/a.txt', '/b.txt', '/c.txt']);
  expect(requests.filter(({ authorization }) => authorization)).toEqual([]);
});

test('a dry run suggests --keep-dirs when names collide, which also applies to arguments', async () => {
  const urls = ['x', 'y'].map((folder) => `http://127.0.0.1:1/${folder}/a.bin`);
  const dir = folderWith(urls.join('\n'));
  expect((await run(['-i', 'list', '--dry-run'], dir)).stderr).toMatch(/To be saved as a-\w+\.bin.*--keep-dirs/);
  const { stdout, stderr } = await run([...urls, '--dry-run', '--keep-dirs'], dir);
  expect(stdout).toMatch(/-> x.a\.bin.*-> y.a\.bin/s);
  expect(stderr).not.toContain('--keep-dirs');
});

test('reads a workbook, says how, and lets --columns overrule that', async () => {
  const rows = [
    ['Adresse', 'Datei', 'Alt'],
    ['http://127.0.0.1:1/1', 'neu.bin', 'alt'],
  ];
  const dir = folderWith(write(utils.book_new(utils.aoa_to_sheet(rows), 'Mai'), { type: 'buffer', bookType: 'xlsx' }));
  const { stderr } = await run(['-i', 'list', '--dry-run'], dir);
  expect(stderr).toContain("1 file: sheet 'Mai'; URL from 'Adresse', name from 'Datei'.");
  expect((await run(['-i', 'list', '--dry-run', '--columns', 'output=Alt'], dir)).stdout).toContain('-> alt');
});
