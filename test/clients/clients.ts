import { execFile } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const { RANGEFETCH_CLIENTS: TOOLS } = process.env;

// These programs look for updates and have public servers as their defaults.
if (!TOOLS || Object.keys(networkInterfaces()).join() !== 'lo')
  throw new Error('These tests run only in the network namespace that .ci/clients makes.');

/** A program from conda-forge. */
export const tool = (name: string) => join(TOOLS, 'bin', name);

/** Runs a program in the home of `user`, with that user's variables, and returns what it has printed. */
export async function runAs({ home, env }, program: string, args: string[], more = {}) {
  const options = { cwd: home, env: { PATH: process.env.PATH, HOME: home, ...env, ...more } };
  return (await promisify(execFile)(program, args, options)).stdout.trim();
}
