import { once } from 'node:events';
import { start, stop } from '../lab/processes.js';
import { ENVIRONMENT } from '../lab/programs.js';
import { KiB } from '../units.js';

/** Seconds after which anything counts as hung. */
const LONGEST = 3600;

export interface Usage {
  seconds: number;
  /** User and system seconds, over all processes. */
  cpu: number;
  /** Peak resident bytes of the largest process. */
  memory: number;
  stdout: string;
}

/**
 * Runs a script, and throws if it fails. Bash's `time` gives milliseconds and leaves the shell's own start out;
 * GNU time around it adds the memory.
 */
export async function measure(script: string, dir: string, cutoff = LONGEST): Promise<Usage | 'cut off'> {
  const timed = `set -o pipefail; TIMEFORMAT=$'\\n%3R %3U %3S'; time {\n${script}\n}`;
  const child = start('time', ['--quiet', '--format=%M', 'bash', '--norc', '-c', timed], {
    cwd: dir,
    env: { ...ENVIRONMENT, HOME: dir },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const stdout: Buffer[] = [];
  const stderr: Buffer[] = [];
  child.stdout?.on('data', (chunk) => stdout.push(chunk));
  child.stderr?.on('data', (chunk) => stderr.push(chunk));

  const timer = setTimeout(() => stop(child), cutoff * 1000);
  const [code, signal] = await once(child, 'close').finally(() => clearTimeout(timer));
  if (signal === 'SIGKILL') return 'cut off';

  const lines = Buffer.concat(stderr).toString().trim().split(/\n+/);
  const [seconds = NaN, user = NaN, system = NaN, peak = NaN] = lines.splice(-2).join(' ').split(' ').map(Number);
  if (code !== 0) throw new Error([`exit ${code ?? signal}`, ...lines.slice(0, 8)].join('\n'));
  return { seconds, cpu: user + system, memory: peak * KiB, stdout: Buffer.concat(stdout).toString() };
}

/** Runs a script that sets a race up. */
export async function runScript(script: string, dir: string): Promise<void> {
  if ((await measure(script, dir)) === 'cut off') throw new Error('the set-up did not end');
}
