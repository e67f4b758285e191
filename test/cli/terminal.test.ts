import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { BIN } from '../support/command.js';
import { bytes, Link, MiB, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';

const hasScript = spawnSync('script', ['--version']).stdout?.includes('util-linux');
const body = bytes(4 * MiB);

/** Runs the command on a pseudo-terminal of 80 by 8. */
function onTerminal(args: string, env = {}, before = 'exec', after = '') {
  const dir = scratch();
  const line = `stty cols 80 rows 8; ${before} "$NODE" "$BIN" ${args} ${after}`;
  const child = spawn('script', ['--quiet', '--return', '--command', line, '/dev/null'], {
    cwd: dir,
    env: { PATH: process.env.PATH, HOME: dir, TERM: 'xterm', NODE: process.execPath, BIN, ...env },
  });
  const terminal = {
    dir,
    text: '',
    hangUp: () => child.kill('SIGKILL'),
    type: (keys: string) => child.stdin.write(keys),
    shows: (pattern: RegExp) => vi.waitUntil(() => pattern.test(terminal.text), 20_000),
    exit: once(child, 'close').then(([code]) => code),
  };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    terminal.text += text;
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await terminal.exit;
  });
  return terminal;
}

const serveSlowly = (link = new Link(MiB / 2)) => serve((call) => call.file(body, { link }));

describe.skipIf(!hasScript)('on a terminal', () => {
  test('Ctrl-C erases the bar and leaves wrapping on', async () => {
    const terminal = onTerminal((await serveSlowly()).url);
    await terminal.shows(/█.*·/);
    terminal.type('\x03');
    expect(await terminal.exit).toBe(130);
    expect(terminal.text).toContain('\x1b[36m');
    expect(terminal.text).toContain('\x1b[0Jrangefetch: Stopped by SIGINT.');
    expect(terminal.text.lastIndexOf('\x1b[?7h')).toBeGreaterThan(terminal.text.lastIndexOf('\x1b[?7l'));
  });

  test('a download that outlives its terminal ends cleanly', async () => {
    const link = new Link(MiB / 2);
    const terminal = onTerminal((await serveSlowly(link)).url, {}, 'trap : HUP;', '; echo $? > code');
    await terminal.shows(/█.*·/);
    terminal.hangUp();
    await terminal.exit;
    link.bytesPerSecond = 100 * MiB;
    await vi.waitFor(() => expect(readFileSync(join(terminal.dir, 'code'), 'utf8')).toBe('0\n'), 20_000);
  });

  test('NO_COLOR keeps the bar and drops the colour', async () => {
    const terminal = onTerminal((await serveSlowly()).url, { NO_COLOR: '1' });
    await terminal.shows(/█.*·/);
    expect(terminal.text).not.toMatch(/\[\d+m/);
  });

  test('TERM=dumb gets plain lines', async () => {
    const terminal = onTerminal((await serveSlowly()).url, { TERM: 'dumb' });
    await terminal.shows(/data\.bin: \d+%/);
    expect(terminal.text).not.toContain('\x1b');
  });

  test('a batch draws no more bars than fit', async () => {
    const { base } = await serveSlowly();
    const terminal = onTerminal([...'abcdefghijkl'].map((name) => `${base}/${name}`).join(' '));
    await terminal.shows(/0 of .*files.*\[5A/s);
    expect(terminal.text).not.toMatch(/\[([6-9]|\d\d)A/);
  });

  test('a batch shows its bytes and time left, and the latest retry in place of a line for each', async () => {
    const link = new Link(MiB / 2);
    const { base } = await serve((call) => (call.path === '/bad' ? call.answer(500) : call.file(body, { link })));
    const terminal = onTerminal(`${base}/good ${base}/bad -j 2`);
    await terminal.shows(/of about 8 MiB \(\d+%\) .*\/s +about \S+ left/);
    await terminal.shows(/\(3 of 15\)/);
    expect(terminal.text.match(/of\s+15\)\.\r\n/g)).toHaveLength(1);
  });

  test('text is printed and binary is refused', async () => {
    const { base } = await serve((call) => call.file(call.path === '/text' ? Buffer.from('plain words\n') : body));
    const [text, binary] = [onTerminal(`${base}/text -o -`), onTerminal(`${base}/binary -o -`)];
    expect([await text.exit, await binary.exit]).toEqual([0, 2]);
    expect(text.text).toContain('plain words');
    expect(binary.text).toMatch(/^rangefetch: The file is binary.*\r\n {2}Save it with -o FILE/);
  });
});
