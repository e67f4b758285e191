import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { run, start } from '../support/command.js';
import { expectBytes } from '../support/downloads.js';
import { hashOf, MiB } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { body } from './servers.js';

const eventsIn = (lines: string) =>
  lines
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** Runs the command to its end in `dir`, checks the file, and returns the last event. */
export async function download(args: string[], dir = scratch(), expected = body) {
  const { code, stdout, stderr } = await run([...args, '--json'], dir);
  expect(code, stdout + stderr).toBe(0);
  expect(readdirSync(dir)).toEqual(['data.bin']);
  expectBytes(readFileSync(join(dir, 'data.bin')), expected);
  return eventsIn(stdout).findLast((event) => 'resumedBytes' in event);
}

/** Starts a slow download, stops it when it has some of the file, and returns its folder. */
export async function interrupt(args: string[], env = {}) {
  const dir = scratch();
  const { child, ended } = start([...args, '--json', '--limit-rate', '2M'], dir, env);
  let lines = '';
  child.stdout.on('data', (text) => {
    lines += text;
    if (!child.killed && eventsIn(lines).some(({ bytes }) => bytes > MiB)) child.kill('SIGINT');
  });
  const { code, signal, stderr } = await ended;
  expect(signal === 'SIGINT' || code === 130, lines + stderr).toBe(true);
  return dir;
}

/** Downloads in one go, then in two, then to a pipe. */
export async function roundTrip(args: string[]) {
  expect(await download([...args, '--checksum', hashOf(body)])).toMatchObject({ resumedBytes: 0, verified: true });
  expect((await download(args, await interrupt(args))).resumedBytes).toBeGreaterThan(0);
  expectBytes((await run([...args, '-o', '-'], scratch())).output, body);
}
