import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { downloadAll, listFiles } from '../../src/index.js';
import { all, contentsOf } from '../batch/job.js';
import { eventsOf } from '../cli/events.js';
import { start } from '../support/command.js';
import { scratch } from '../support/scratch.js';

/** Whatever a test forgets to set, no request leaves this machine. */
const CONFINED = {
  HF_ENDPOINT: 'http://127.0.0.1:1',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_EC2_METADATA_DISABLED: 'true',
};

/** Text of any length, without repeats. */
export const textOf = (size: number, seed = 'x') =>
  Array.from({ length: Math.ceil(size / 8) }, (_, index) => seed + index.toString(36).padStart(7, '.'))
    .join('')
    .slice(0, size);

/** Files that each hold their own path. */
export const named = (...paths: string[]) => Object.fromEntries(paths.map((path) => [path, path]));

/** Somebody with an empty home and these variables. A command is an array, or words between spaces. */
export function user(variables = {}) {
  const home = scratch();
  const env: Record<string, string | undefined> = { ...CONFINED, ...variables };
  const wordsOf = (command: string | string[]) => (Array.isArray(command) ? command : command.split(' '));
  const begin = (command, more = {}) => start(wordsOf(command), home, { ...env, ...more });
  const exits = async (code: number, command, more = {}) => {
    const result = await begin(command, more).ended;
    expect(result.code, result.stderr + result.stdout.slice(0, 2000)).toBe(code);
    return result;
  };
  /** Gives this process the same home and variables, for the library. */
  const become = (more = {}) => {
    const foreign = Object.keys(process.env).filter((name) => /^(AWS|HF|HUGGING|XDG)|_proxy$/i.test(name));
    for (const name of foreign) vi.stubEnv(name, undefined);
    for (const [name, value] of Object.entries({ ...env, HOME: home, USERPROFILE: home, ...more }))
      vi.stubEnv(name, value);
    onTestFinished(() => void vi.unstubAllEnvs());
  };
  /** The outcomes for a file, or a folder with its slash, by the library, which is quicker than starting the command. */
  const downloads = (address: string, more = {}) => {
    become(more);
    const entries = address.endsWith('/') ? listFiles(address, { retries: 0 }) : [address];
    return all(downloadAll(entries, { dir: scratch(), retries: 0, sync: false }));
  };
  return {
    home,
    env,
    begin,
    succeeds: (command, more = {}) => exits(0, command, more),
    /** Returns what it printed. */
    fails: async (code: number, command, more = {}) => (await exits(code, command, more)).stderr,
    events: async (command, code = 0) => eventsOf((await exits(code, [...wordsOf(command), '--json'])).stdout),
    saved: (folder = '.') => contentsOf(join(home, folder)),
    write(path: string, content: string | Buffer) {
      mkdirSync(dirname(join(home, path)), { recursive: true });
      writeFileSync(join(home, path), content);
    },
    become,
    downloads,
    /** Returns the message and the hint. */
    async isRefused(address: string, more = {}) {
      const [{ error }] = await downloads(address, more).catch((error) => [{ error }]);
      return `${error.message} ${error.hint}`;
    },
  };
}

export const doneIn = (events) => events.filter(({ event }) => event === 'done');
