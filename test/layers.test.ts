import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

const SOURCE = join(import.meta.dirname, '../src');
const INNER = ['http', 'storage', 'integrity'];

// Files directly in src/, and tables/, are leaves that all may import.
const MAY_IMPORT = {
  cli: ['queue', 'batch', 'lists', 'download'],
  queue: ['batch', 'lists', 'download', ...INNER],
  batch: ['lists', 'download', ...INNER],
  lists: ['integrity'],
  download: ['schedule', ...INNER],
  schedule: [],
  http: [],
  storage: [],
  integrity: [],
  tables: [],
};

function importsOf(folder: string) {
  return readdirSync(join(SOURCE, folder), { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) =>
      [...readFileSync(join(SOURCE, folder, file), 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)].map(([, name]) =>
        name.startsWith('.') ? join(folder, dirname(file), name) : name,
      ),
    );
}

test.each(Object.entries(MAY_IMPORT))('%s imports only the folders below it', (folder, allowed) => {
  const folders = importsOf(folder).map((path) => path.split(sep)[0]);
  const others = folders.filter((name) => name in MAY_IMPORT && ![folder, 'tables', ...allowed].includes(name));
  expect(others).toEqual([]);
});

test('the scheduler uses nothing of Node but assertions', () => {
  expect(new Set(importsOf('schedule').filter((name) => name.startsWith('node:')))).toEqual(
    new Set(['node:assert/strict']),
  );
});
