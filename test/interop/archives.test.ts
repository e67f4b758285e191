import { execFile, execSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { job, statuses } from '../batch/job.js';
import { BIN } from '../support/command.js';
import { bytes, KiB, MiB, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { damages } from '../unpack/damages.js';
import { TIME, tarOf } from '../unpack/packing.js';
import { treeOf, unpacker } from '../unpack/unpacker.js';

const { PATH } = process.env;
const python = (code: string) => `python3 -c "import sys, tarfile, zipfile; ${code}"`;
const pythonTar = (mode: string, format: string) =>
  python(`t = tarfile.open('../out', 'w:${mode}', format=tarfile.${format}_FORMAT); t.add('set'); t.close()`);
const pythonZip = (method: string) =>
  python(
    `import pathlib; z = zipfile.ZipFile('../out', 'w', zipfile.ZIP_${method}); ` +
      `[z.write(p) for p in pathlib.Path('set').rglob('*')]; z.close()`,
  );
const sevenZip = (flags: string) => `7z a ${flags} ../out.tmp set && mv ../out.tmp ../out`;

/** Commands that pack `set` into `../out`. */
const WITH_LINKS = {
  'GNU tar': 'tar cf ../out set',
  'GNU tar, pax, gzip': 'tar czf ../out --format=pax ./set',
  'GNU tar, sparse, zstd': 'tar cSf ../out --zstd set',
  'GNU tar, xz': 'tar cJf ../out set',
  'GNU tar, bzip2': 'tar cjf ../out set',
  'bsdtar to a pipe, gzip': 'bsdtar czf - set | cat > ../out',
  'bsdtar to a pipe, zstd': 'bsdtar cf - --zstd set | cat > ../out',
  'bsdtar to a pipe, xz': 'bsdtar cJf - set | cat > ../out',
  'bsdtar to a pipe, bzip2': 'bsdtar cjf - set | cat > ../out',
  'bsdtar to a pipe, ZIP': 'bsdtar cf - --format zip set | cat > ../out',
  'zstd, long window': 'tar c set | zstd --long=31 > ../out',
  'zstd, frames': 'tar c set | pzstd -p2 > ../out',
  'xz, x86 filter and SHA-256': 'tar c set | xz --x86 --lzma2=preset=1 -C sha256 > ../out',
  'streams end to end': 'tar c set | split -b 100k --filter=bzip2 > ../out',
  zip: 'zip -qry - set | cat > ../out',
  'zip, ZIP64': 'zip -qry -fz ../out.zip set && mv ../out.zip ../out',
  'zip, bzip2': 'zip -qry -Z bzip2 ../out.zip set && mv ../out.zip ../out',
  'Python, pax, gzip': pythonTar('gz', 'PAX'),
  'Python, GNU, xz': pythonTar('xz', 'GNU'),
};
const WITHOUT_LINKS = {
  '7-Zip': sevenZip('-tzip'),
  '7-Zip, Deflate64': sevenZip('-tzip -mm=Deflate64'),
  '7-Zip, LZMA': sevenZip('-tzip -mm=LZMA'),
  '7-Zip, tar': sevenZip('-ttar'),
  'Python, ZIP': pythonZip('DEFLATED'),
  'Python, ZIP, LZMA': pythonZip('LZMA'),
};
const PACKERS = { ...WITH_LINKS, ...WITHOUT_LINKS };
const BORROWED = Object.keys(PACKERS).filter((name) => /zstd|xz|bzip2|LZMA|streams/.test(name));

const names = fc.oneof(
  fc.constantFrom('a', 'b c', '-d', '.e', 'é', '数据', '🙂', 'n'.repeat(120)),
  fc.stringMatching(/^[a-z][a-z0-9_.+=&-]{0,20}$/),
);
const items = fc.record({
  path: fc.array(names, { minLength: 1, maxLength: 4 }),
  kind: fc.constantFrom('text', 'text', 'noise', 'program', 'holes', 'folder', 'symlink', 'hardlink'),
  size: fc.oneof(fc.constantFrom(0, 511, 512, 513, 128 * KiB + 1, MiB + 1), fc.nat(5000)),
});

/** Makes a tree from a seed, and returns the folder that has it as `set`. */
function plant(seed: number, hasLinks: boolean) {
  const dir = join(scratch(), 'source');
  const first = join(dir, 'set/first');
  fs.mkdirSync(dirname(first), { recursive: true });
  fs.writeFileSync(first, 'first');
  fs.utimesSync(first, TIME / 1000, TIME / 1000);
  for (const [index, { path, kind, size }] of fc.sample(items, { seed, numRuns: 16 }).entries()) {
    const at = `${join(dir, 'set', ...path)}~${index}`;
    fs.mkdirSync(kind === 'folder' ? at : dirname(at), { recursive: true });
    if (kind === 'folder') continue;
    if (kind === 'symlink' && hasLinks) fs.symlinkSync(`${'../'.repeat(path.length - 1)}first`, at);
    else if (kind === 'hardlink') fs.linkSync(first, at);
    else {
      const body = kind === 'noise' ? bytes(size, at.slice(dir.length)) : Buffer.alloc(size, `${index} rows\n`);
      fs.writeFileSync(at, body, { mode: kind === 'program' ? 0o755 : 0o644 });
      if (kind === 'holes') fs.truncateSync(at, size + 200 * KiB);
      fs.utimesSync(at, TIME / 1000, TIME / 1000 + 2 * index);
    }
  }
  return dir;
}

function pack(command: string, cwd: string) {
  execSync(command, { cwd, env: { PATH, LANG: 'C.UTF-8', TZ: process.env.TZ }, stdio: 'pipe' });
  return fs.readFileSync(join(cwd, '../out'));
}

/** The tree, with each file's run bit and time. */
function detailsOf(dir: string) {
  return Object.entries(treeOf(dir)).map(([path, content]) => {
    const info = fs.lstatSync(join(dir, path));
    return [path, content, ...(info.isFile() ? [info.mode & 0o100, info.mtimeMs] : [])];
  });
}

describe.for([
  ["with the system's decoders", PATH, Object.keys(PACKERS)],
  ['without them', '', BORROWED],
] as const)('%s', ([, path, packers]) => {
  test.for(packers)('any tree comes back the same from %s', async (name) => {
    for (const seed of [0, 100].map((turn) => turn + packers.indexOf(name))) {
      const source = plant(seed, name in WITH_LINKS);
      const at = await unpacker('data', pack(PACKERS[name], source));
      vi.stubEnv('PATH', path);
      await at.unpack().finally(() => vi.unstubAllEnvs());
      expect([detailsOf(at.path()), at.notices], `seed ${seed}`).toEqual([detailsOf(source), []]);
    }
  });

  test.for(['GNU tar, sparse, zstd', 'GNU tar, xz', 'streams end to end', path ? '7-Zip, Deflate64' : '7-Zip, LZMA'])(
    'a damaged archive from %s never becomes a folder with other files',
    async (name) => {
      const source = plant(7, false);
      const body = pack(PACKERS[name], source);
      const at = await unpacker('data.tar', body);
      vi.stubEnv('PATH', path);
      const codes = [];
      for (const [turn, damaged] of fc.sample(damages(body), { seed: 1, numRuns: 16 }).entries()) {
        const dir = join(at.dir, String(turn));
        at.change(damaged);
        const { code } = await at.unpack({ dir }).catch((error) => error);
        if (code) codes.push(fs.existsSync(join(dir, 'data')) ? 'a folder' : code);
        else expect(treeOf(join(dir, 'data')), `turn ${turn}`).toEqual(treeOf(source));
      }
      vi.unstubAllEnvs();
      expect([new Set(codes), codes.length > 8]).toEqual([new Set(['BAD_ARCHIVE']), true]);
    },
  );

  test.for(['zstd', 'xz', 'bzip2'])('a lone file of two %s streams is whole, or refused', async (program) => {
    const stream = execSync(program, { input: 'rows\n' });
    const at = await unpacker('data.gz', Buffer.concat([stream, Buffer.from(stream).fill(1, 0, 1)]));
    vi.stubEnv('PATH', path);
    await at.refuses(/damaged/);
    at.change(Buffer.concat([stream, stream]));
    await at.unpack().finally(() => vi.unstubAllEnvs());
    expect(treeOf(at.dir)).toEqual({ data: 'rows\nrows\n' });
  });

  test('a window over the limit is refused, and the archive kept', async () => {
    const body = execSync('zstd --long=31', { input: tarOf({ a: 'a' }) });
    const at = await unpacker('data.tar.zst', body.fill(23 << 3, 5, 6));
    vi.stubEnv('PATH', path);
    await at.refuses(/window over the limit of 2 GiB/).finally(() => vi.unstubAllEnvs());
    expect(at.names()).toEqual(['data.tar.zst']);
  });
});

test.for([
  ['7z format', sevenZip('-t7z')],
  ['needs a password', sevenZip('-tzip -mem=AES256 -pword')],
  ['needs a password', 'zip -qr -P word - set > ../out'],
])('refuses by name: %s', async ([cause, command]) => {
  const at = await unpacker('data.zip', pack(command, plant(1, false)));
  await at.refuses(new RegExp(cause));
  expect(at.names()).toEqual(['data.zip']);
});

test.for([
  'tar cz set | split -b 64k - ../parts/data.tar.gz.part',
  'tar c --zstd set | split -d -b 64k - ../parts/data.tar.zst.',
  '7z a -tzip -v64k ../parts/data.zip set',
  'zip -qr -s 64k ../parts/data.zip set',
])('joins the parts of %s', async (command) => {
  const source = plant(1, false);
  fs.writeFileSync(join(source, 'set/noise'), bytes(200 * KiB));
  pack(`mkdir ../parts && ${command} && touch ../out`, source);
  const { answers, run, dir } = await job();
  answers['*'] = (call) => call.file(fs.readFileSync(join(source, '../parts', call.path)));
  const urls = fs.readdirSync(join(source, '../parts')).map((name) => `/${name}`);
  expect(statuses(await run(urls, { extract: true }))).toEqual(urls.map(() => 'downloaded'));
  expect([urls.length > 2, fs.readdirSync(dir)]).toEqual([true, ['.rangefetch', 'data']]);
  expect(treeOf(join(dir, 'data'))).toEqual(treeOf(source));
});

test('a ZIP of over 65,535 members has them all', async () => {
  const many = `z = zipfile.ZipFile('../out', 'w'); [z.writestr(str(n), str(n)) for n in range(66000)]; z.close()`;
  const at = await unpacker('data.zip', pack(python(many), plant(1, false)));
  await at.unpack({ extract: { members: ['0', '65999'] } });
  expect(at.tree()).toEqual({ 0: '0', 65999: '65999' });
});

test('the command lets V8 optimise a decoder in WebAssembly', async () => {
  const { base } = await serve(execSync('bzip2', { input: bytes(2 * MiB), maxBuffer: 4 * MiB }));
  const args = ['--trace-wasm-compilation-times', BIN, '-q', '--extract', `${base}/noise.bz2`];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: scratch(), env: {} });
  expect(stdout).toContain('using TurboFan');
});
