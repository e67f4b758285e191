import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { inject, onTestFinished } from 'vitest';

export const BIN = fileURLToPath(new URL('../../bin/rangefetch.js', import.meta.url));

/** In the project "executable", a copy of the executable takes the command's place, and gets no PATH. */
export const EXECUTABLE: string | undefined = inject('executable');
const COMMAND = EXECUTABLE ? [EXECUTABLE] : [process.execPath, BIN];

/** Starts the built command in `dir`, which is also its home, with no proxy or netrc of the machine's. */
export function start(args: string[], dir: string, env = {}, [program, ...before] = COMMAND) {
  return watch(program, [...before, ...args], dir, env);
}

/** Runs a line of `sh`, in which `rangefetch` is the built command. */
export function shell(line: string, dir: string, env = {}) {
  const script = `node=$0 bin=$1; rangefetch() { "$node" "$bin" "$@"; }; ${line}`;
  return watch('sh', ['-c', script, process.execPath, BIN], dir, env).ended;
}

function watch(program: string, args: string[], dir: string, env: object) {
  const child = spawn(program, args, {
    cwd: dir,
    env: { PATH: EXECUTABLE ? undefined : process.env.PATH, HOME: dir, ...env },
  });
  const chunks: Buffer[] = [];
  const running = {
    child,
    stderr: '',
    ended: once(child, 'close').then(([code, signal]) => {
      const output = Buffer.concat(chunks);
      return { code, signal, output, stdout: output.toString(), stderr: running.stderr };
    }),
  };
  child.stdout.on('data', (chunk) => chunks.push(chunk));
  child.stderr.setEncoding('utf8').on('data', (text) => {
    running.stderr += text;
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await running.ended;
  });
  return running;
}

export const run = (args: string[], dir: string, env = {}) => start(args, dir, env).ended;
