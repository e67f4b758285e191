import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { VERSION } from '../src/api/version.js';

const packageIn = (folder: string) =>
  JSON.parse(readFileSync(new URL(`${folder}/package.json`, import.meta.url), 'utf8'));

test('the version is the one in package.json', () => {
  expect(VERSION).toBe(packageIn('..').version);
});

test('users get exactly the undici that these tests run on', () => {
  expect(packageIn('..').dependencies.undici).toBe(packageIn('../node_modules/undici').version);
});
