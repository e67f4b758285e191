import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

const SOURCE = join(import.meta.dirname, '../src');
const INNER = ['http', 'storage', 'integrity'];

// All may import these, and each of them only those before it.
const BASE = ['system', 'api', 'text', 'url', 'async', 'tables'];

const MAY_IMPORT = {
  cli: ['queue', 'batch', 'sources', 'lists', 'download'],
  queue: ['batch', 'sources', 'lists', 'download', 'journal', ...INNER],
  batch: ['sources', 'lists', 'download', 'unpack', 'journal', ...INNER],
  lists: ['integrity'],
  download: ['sources', 'unpack', 'schedule', 'hosts', 'journal', ...INNER],
  unpack: ['journal', 'storage'],
  journal: ['http', 'storage'],
  sources: INNER,
  schedule: ['hosts'],
  hosts: [],
  http: [],
  storage: [],
  integrity: [],
  ...Object.fromEntries(BASE.map((folder) => [folder, []])),
};

/** What each source file imports, types included, by paths from src/. */
const IMPORTS = new Map(
  readdirSync(SOURCE, { recursive: true })
    .filter((file) => /\.c?ts$/.test(file))
    .map((file) => {
      const names = [...readFileSync(join(SOURCE, file), 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)];
      return [
        file,
        names.map(([, name]) => (name.startsWith('.') ? join(dirname(file), name.replace(/js$/, 'ts')) : name)),
      ];
    }),
);

const importsOf = (folder: string) =>
  [...IMPORTS].flatMap(([file, names]) => (file.startsWith(folder + sep) ? names : []));

function cyclesIn(imports: Map<string, string[]>) {
  const cycles: string[] = [];
  const done = new Set<string>();
  const visit = (file: string, trail: string[]) => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(' -> '));
    else if (!done.has(file)) for (const next of imports.get(file) ?? []) visit(next, [...trail, file]);
    done.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  return cycles;
}

test.each(Object.entries(MAY_IMPORT))('%s imports only the folders below it', (folder, allowed) => {
  const folders = importsOf(folder).map((path) => path.split(sep)[0]);
  const base = BASE.includes(folder) ? BASE.slice(0, BASE.indexOf(folder)) : BASE;
  const others = folders.filter((name) => name in MAY_IMPORT && ![folder, ...base, ...allowed].includes(name));
  expect(others).toEqual([]);
});

test('every file but the public entry points is in a folder of the table', () => {
  const others = readdirSync(SOURCE).filter((name) => !(name in MAY_IMPORT));
  expect(others).toEqual(['downloader.ts', 'index.ts']);
});

test('no file imports itself through others, not even for a type', () => {
  expect(cyclesIn(IMPORTS)).toEqual([]);
  expect(cyclesIn(new Map(Object.entries({ a: ['b'], b: ['a'] })))).toEqual(['a -> b -> a']);
});

test('the scheduler and the policy for hosts use nothing of Node but assertions', () => {
  const names = ['schedule', 'hosts'].flatMap(importsOf).filter((name) => name.startsWith('node:'));
  expect(new Set(names)).toEqual(new Set(['node:assert/strict']));
});

test('the built-in sources know the engine only by the public interface', () => {
  // Errors, the public types, and functions of plain values that anyone could write.
  const isAllowed =
    /^(api\/(source|errors|results)|text\/.*|url\/url|sources\/(environment|listings|renewing)|http\/(access\/challenges|charset|content-range|failures)|integrity\/server-checksum)\.ts$/;
  const beyond = (from: string, names: string[]) =>
    names
      .map((name) => name.replaceAll(sep, '/'))
      .filter((name) => /\.c?ts$/.test(name) && !name.startsWith(`${from}/`) && !isAllowed.test(name));
  // Other tools' stores are places to save to, and no part of a source.
  const files = [...IMPORTS]
    .map(([file, names]) => [file.replaceAll(sep, '/'), names] as const)
    .filter(
      ([file]) => /^sources\/(\w+\/|environment|listings|renewing)/.test(file) && !file.startsWith('sources/stores/'),
    );
  expect(files.map(([file]) => file)).toEqual(expect.arrayContaining(['sources/hub/hub.ts', 'sources/s3/keys.ts']));
  const folderOf = (file: string) => /^sources\/\w+/.exec(file)[0];
  expect(files.flatMap(([file, names]) => beyond(folderOf(file), names).map((name) => `${file}: ${name}`))).toEqual([]);
});

test('only the files that tell the life of a download see all of it', () => {
  const users = [...IMPORTS].flatMap(([file, names]) => (names.includes(join('download', 'download.ts')) ? file : []));
  const lives = [
    'download-archive.ts',
    'download-file.ts',
    'download-members.ts',
    'download-stream.ts',
    'download-to-device.ts',
    'engine.ts',
    'remote.ts',
  ];
  expect(users.sort()).toEqual(lives.map((file) => join('download', file)));
});
