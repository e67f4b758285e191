import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';

const START = new URL('../../dist/cli/start.cjs', import.meta.url);
const isRoot = process.geteuid?.() === 0;
const NOBODY = 65_534;

describe.skipIf(process.platform === 'win32')('the compile cache', () => {
  test('is written once, and run in place of the source', () => {
    const app = install();
    expect(app.run()).toBe('one');
    const { ino } = statSync(app.cache());
    expect(app.run()).toBe('one');
    expect(statSync(app.cache()).ino).toBe(ino);
    app.changeBehindCache();
    expect(app.run()).toBe('one');
  });

  test('is replaced when the bundle changes, even to one of the same length', () => {
    const app = install();
    app.run();
    app.write('two');
    expect([app.run(), app.run()]).toEqual(['two', 'two']);
  });

  test.each([
    ['empty', () => Buffer.alloc(0)],
    ['cut short', (content: Buffer) => content.subarray(0, -20)],
    ['damaged', (content: Buffer) => content.fill(0xff, 60)],
  ])('is replaced when it is %s', (_, spoil) => {
    const app = install();
    app.run();
    const spoiled = spoil(readFileSync(app.cache()));
    writeFileSync(app.cache(), spoiled);
    expect(app.run()).toBe('one');
    expect(readFileSync(app.cache())).not.toEqual(spoiled);
  });

  test('is kept apart for a V8 that would refuse it', () => {
    const app = install();
    expect([app.run(), app.run('--no-opt')]).toEqual(['one', 'one']);
    expect(app.caches()).toHaveLength(2);
  });

  test.each(['file', 'folder'])('is not run if others can write to its %s', (place) => {
    const app = install();
    app.run();
    app.changeBehindCache();
    chmodSync(place === 'file' ? app.cache() : app.dir, 0o775);
    expect(app.run()).toBe('two');
  });

  test.runIf(isRoot)('is not run if it belongs to another user than the bundle', () => {
    const app = install();
    app.run();
    app.changeBehindCache();
    chownSync(app.cache(), NOBODY, NOBODY);
    expect(app.run()).toBe('two');
  });

  test('is done without where the folder is read-only, or belongs to another user', () => {
    const app = install();
    if (isRoot) for (const path of [app.dir, join(app.dir, 'main.cjs')]) chownSync(path, NOBODY, NOBODY);
    chmodSync(app.dir, 0o555);
    const printed = app.run();
    chmodSync(app.dir, 0o755);
    expect([printed, app.caches()]).toEqual(['one', []]);
  });

  test('leaves no draft behind when it cannot be saved', () => {
    const app = install();
    app.run();
    const path = app.cache();
    rmSync(path);
    mkdirSync(path);
    expect(app.run()).toBe('one');
    expect(app.caches()).toEqual([path]);
  });
});

/** The real entry point, before a bundle that prints a word. */
function install() {
  const dir = scratch();
  const bundle = join(dir, 'main.cjs');
  const start = join(dir, 'start.cjs');
  const app = {
    dir,
    write: (word: string) => writeFileSync(bundle, `(function () { process.stdout.write('${word}'); })`),
    run: (...flags: string[]) => execFileSync(process.execPath, [...flags, start]).toString(),
    caches: () => readdirSync(dir).flatMap((name) => (name.includes('.cache') ? join(dir, name) : [])),
    cache: () => app.caches()[0],
    /** Makes the bundle print "two", and seals the bytecode for "one" to it. The word then tells which was run. */
    changeBehindCache() {
      writeFileSync(bundle, readFileSync(bundle, 'utf8').replace('one', 'two'));
      const content = readFileSync(app.cache());
      content.writeUInt32BE(crc32(content.subarray(4), crc32(readFileSync(bundle), crc32(process.version))));
      writeFileSync(app.cache(), content);
    },
  };
  copyFileSync(START, start);
  app.write('one');
  return app;
}
