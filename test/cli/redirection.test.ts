import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { BIN } from '../support/command.js';
import { bytes, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';

posixTest.each(['2>/dev/null', '2>&-', '>/dev/null 2>&1 </dev/null', '-q >/dev/null'])(
  'saves the file and exits with %s',
  async (redirection) => {
    const [body, dir] = [bytes(1000), scratch()];
    const { url } = await serve(body);
    const child = spawn('sh', ['-c', `exec "$@" ${redirection}`, 'sh', process.execPath, BIN, url], {
      cwd: dir,
      env: { PATH: process.env.PATH },
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    const [[code], errors] = await Promise.all([once(child, 'exit'), child.stderr.toArray()]);
    expect([code, errors.join('')]).toEqual([0, '']);
    expect(readFileSync(join(dir, 'data.bin'))).toEqual(body);
  },
);
